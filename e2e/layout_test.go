package e2e

import (
	"os/exec"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

// layers lists folders from the top down. A package imports from its own layer and those below.
var layers = [][]string{
	{"cmd", "bench", "e2e", "internal/testrig"},
	{"internal/worker", "internal/operator", "internal/backtest", "internal/paper"},
	{"internal/traffic", "internal/format", "internal/rules", "internal/cli/redisflags", "internal/cli/workerflags", "state", "consumer", "producer"},
	{"engine", "examples", "internal/kafka", "internal/cli", "internal/convoy", "internal/prefetch", "internal/rawconn"},
}

func layerOf(t *testing.T, path string) int {
	for layer, folders := range layers {
		for _, folder := range folders {
			if strings.HasPrefix(path+"/", "earmark/"+folder+"/") {
				return layer
			}
		}
	}
	t.Fatalf("%s is in no layer", path)
	return 0
}

func TestImportsRunOneWay(t *testing.T) {
	t.Parallel()
	list := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")
	list.Dir = testrig.Root(t)
	output, err := list.Output()
	testrig.Check(t, err)
	for line := range strings.Lines(string(output)) {
		paths := strings.Fields(line)
		for _, imported := range paths[1:] {
			if strings.HasPrefix(imported, "earmark/") && layerOf(t, imported) < layerOf(t, paths[0]) {
				t.Errorf("%s imports %s, which is above it", paths[0], imported)
			}
		}
	}
}
