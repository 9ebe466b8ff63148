package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

// The tutorial offers two ways to get servers, and a reader takes one.
const (
	ownServers      = "export EARMARK_KAFKA_BROKERS=localhost"
	embeddedServers = "standalone --servers-only"
)

func TestTheTutorialRunsWithNoServers(t *testing.T) {
	t.Parallel()
	followTutorial(t, ownServers, strings.NewReplacer())
}

// The topics and the group get names of their own, since tests share the broker.
func TestTheTutorialRunsOnRealServers(t *testing.T) {
	t.Parallel()
	job := testrig.SharedKafka(t).NewJob(t, 1)
	followTutorial(t, embeddedServers, strings.NewReplacer("localhost:9092", job.Brokers, "redis://localhost:6379", testrig.StartRedis(t).URL,
		"-t arrivals", "-t "+job.Arrivals, "-t assignments", "-t "+job.Assignments,
		"worker --create-topics", "worker --create-topics "+strings.Join(job.WorkerFlags(), " ")))
}

// followTutorial runs all blocks but the one that starts with skip.
func followTutorial(t *testing.T, skip string, names *strings.Replacer) {
	blocks := codeBlocks(t, "docs/tutorial.md")
	kept := slices.DeleteFunc(slices.Clone(blocks), func(b codeBlock) bool { return strings.HasPrefix(b.text, skip) })
	if len(kept) != len(blocks)-1 {
		t.Fatalf("want one block that starts with %q", skip)
	}
	wantEveryAdvertiser(t, filepath.Join(followBlocks(t, kept, names), "report.html"))
}

// followBlocks runs the commands as one script, and returns its folder. Each line of the output
// that the page shows must come, in order, from the block above it. "…" stands for lines left out.
func followBlocks(t *testing.T, blocks []codeBlock, names *strings.Replacer) (folder string) {
	testrig.Need(t, "kcat")
	const separator = "-- next block --"
	script := "trap 'kill $(jobs -p) 2> /dev/null || true; wait' EXIT\n"
	var shown []string
	for _, block := range blocks {
		if block.language == "sh" {
			script += names.Replace(block.text) + "echo '" + separator + "'\n"
			shown = append(shown, "")
		} else {
			shown[len(shown)-1] = block.text
		}
	}
	shell := readersShell(t, script)
	result := testrig.Exec(t, shell)
	if result.Code != 0 {
		t.Fatalf("exit status %d\n%s\n%s", result.Code, result.Stdout, result.Stderr)
	}
	printed := strings.Split(result.Stdout, separator+"\n")
	for i, want := range shown {
		rest := steady(printed[i])
		for line := range strings.Lines(steady(want)) {
			_, after, found := strings.Cut(rest, line)
			if found {
				rest = after
			} else if line != "…\n" {
				t.Errorf("block %d lacks %q in:\n%s", i+1, line, printed[i])
				break
			}
		}
	}
	return shell.Dir
}

func wantEveryAdvertiser(t *testing.T, report string) {
	page, err := os.ReadFile(report)
	testrig.Check(t, err)
	wantPhrases(t, string(page), "<td>megamart<", "<td>trail-shoes<", "<td>city-bank<", "<td>lunch-box<", "<td>film-club<", "<td>house<")
}

// A plan's id covers the last bit of its prices, which processors round differently.
var changing = regexp.MustCompile(`\) of \d{4}-\d\d-\d\dT[\d:]+Z|\b[0-9a-f]{16}\b`)

// steady hides when a plan was made, and its id.
func steady(text string) string { return changing.ReplaceAllString(text, "?") }
