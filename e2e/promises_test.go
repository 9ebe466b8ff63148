package e2e

import (
	"flag"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

var promise = flag.Bool("promise", false, "add today's flags and variables to the list of released ones")

func TestReleasedFlagsAndVariablesRemain(t *testing.T) {
	t.Parallel()
	var today []string
	for _, name := range []string{"worker", "gateway", "preprocessor", "backtest", "standalone"} {
		today = append(today, flagsOf(t, []string{name})...)
	}
	const path = "testdata/released/flags.txt"
	text, err := os.ReadFile(path)
	testrig.Check(t, err)
	released := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
	for _, line := range released {
		if !slices.Contains(today, line) {
			t.Errorf("released, and now gone: %s", line)
		}
	}
	if *promise {
		all := slices.Compact(slices.Sorted(slices.Values(append(released, today...))))
		testrig.Check(t, os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o644))
	}
}

var (
	flagInHelp     = regexp.MustCompile(`(?m)^ {2}(?:-\w, | {4})?(--[a-z][\w-]*)`)
	variableInHelp = regexp.MustCompile(`\$(EARMARK_\w+)`)
	commandInHelp  = regexp.MustCompile(`(?m)^ {2}([a-z][\w-]*)`)
)

// flagsOf reads a command's help, and that of each command under it.
func flagsOf(t *testing.T, command []string) []string {
	help := testrig.Run(t, command[0], append(slices.Clone(command[1:]), "--help")...)
	var lines []string
	for _, pattern := range []*regexp.Regexp{flagInHelp, variableInHelp} {
		for _, match := range pattern.FindAllStringSubmatch(help, -1) {
			lines = append(lines, strings.Join(command, " ")+" "+match[1])
		}
	}
	_, list, _ := strings.Cut(help, "\nCommands:\n")
	list, _, _ = strings.Cut(list, "\nRun \"")
	for _, match := range commandInHelp.FindAllStringSubmatch(list, -1) {
		lines = append(lines, flagsOf(t, append(slices.Clone(command), match[1]))...)
	}
	return lines
}
