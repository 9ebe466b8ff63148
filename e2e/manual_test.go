package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"earmark/internal/testrig"
)

// A codeBlock is a fenced block in a page of the manual.
type codeBlock struct{ language, text string }

var fencedBlock = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")

func codeBlocks(t *testing.T, page string) []codeBlock {
	text, err := os.ReadFile(filepath.Join(testrig.Root(t), page))
	testrig.Check(t, err)
	var blocks []codeBlock
	for _, match := range fencedBlock.FindAllStringSubmatch(string(text), -1) {
		blocks = append(blocks, codeBlock{language: match[1], text: match[2]})
	}
	return blocks
}

// builtGo stands in for the go command, since the commands are built already and the tests are running.
// The shell becomes the command that "go run" names. Of other lines it checks that the packages exist.
const builtGo = `go() {
	case $1 in
	run) command go -C "$CHECKOUT" list "$2" > /dev/null && exec "${2#./cmd/}" "${@:3}" ;;
	test | install) command go -C "$CHECKOUT" list "${@:2}" > /dev/null ;;
	*) command go "$@" ;;
	esac
}
`

// readersShell prepares a script of the manual, in a folder that has only the examples.
func readersShell(t *testing.T, script string) *exec.Cmd {
	path := os.Getenv("PATH")
	for _, name := range []string{"worker", "gateway", "preprocessor", "backtest", "standalone"} {
		path = filepath.Dir(testrig.Binary(t, name)) + string(os.PathListSeparator) + path
	}
	shell := testrig.Command("bash", "-e", "-c", builtGo+script)
	shell.Dir = t.TempDir()
	shell.Env = append(shell.Env, "PATH="+path, "CHECKOUT="+testrig.Root(t))
	testrig.Check(t, os.Symlink(filepath.Join(testrig.Root(t), "examples"), filepath.Join(shell.Dir, "examples")))
	return shell
}
