package e2e

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

var fullRelease = flag.Bool("full-release", false, "build the release archive as it is published, which recompiles every dependency")

// unpackRelease builds this machine's archive, checks its sum, and returns the folder that it unpacks to.
func unpackRelease(t *testing.T, version string) string {
	out, elsewhere := t.TempDir(), t.TempDir()
	args := []string{"--quick", "--out", out, version, runtime.GOOS + "/" + runtime.GOARCH}
	if *fullRelease {
		args = args[1:]
	}
	script := exec.Command(filepath.Join(testrig.Root(t), "scripts", "release.sh"), args...)
	if output, err := script.CombinedOutput(); err != nil {
		t.Fatalf("release.sh: %v\n%s", err, output)
	}
	name := fmt.Sprintf("earmark-%s-%s-%s", version, runtime.GOOS, runtime.GOARCH)
	archive := filepath.Join(out, name+".tar.gz")
	content, err := os.ReadFile(archive)
	testrig.Check(t, err)
	sums, err := os.ReadFile(filepath.Join(out, "SHA256SUMS"))
	testrig.Check(t, err)
	if want := fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256(content), name); string(sums) != want {
		t.Fatalf("SHA256SUMS holds %q, want %q", sums, want)
	}
	testrig.Check(t, exec.Command("tar", "-xzf", archive, "-C", elsewhere).Run())
	return filepath.Join(elsewhere, name)
}

func TestTheReleaseArchiveRunsTheMainJobElsewhere(t *testing.T) {
	s := newSite(t, 2)
	folder := unpackRelease(t, "v9.8.7")
	command := func(name string, args ...string) *exec.Cmd {
		cmd := testrig.Command(filepath.Join(folder, name), args...)
		cmd.Dir = folder
		cmd.Env = []string{"EARMARK_REDIS_URL=" + s.redis.URL} // no Go, and no way to the checkout
		return cmd
	}
	wantOutput := func(want, name string, args ...string) {
		t.Helper()
		result := testrig.Exec(t, command(name, args...))
		if result.Code != 0 || !strings.Contains(result.Stdout, want) {
			t.Fatalf("%s %v: want %q, got %+v", name, args, want, result)
		}
	}
	for _, name := range []string{"worker", "gateway", "preprocessor", "backtest", "standalone"} {
		wantOutput(name+" v9.8.7\n", name, "--version")
	}
	for _, file := range []string{"LICENSE", "README.md", "docs/deploying.md", "licences/github.com/segmentio/kafka-go/LICENSE"} {
		_, err := os.Stat(filepath.Join(folder, file))
		testrig.Check(t, err)
	}

	wantOutput("178 forecast arrivals", "preprocessor", "plan", "--resources", "examples/delivery/resources.csv", "--forecast", "examples/delivery/forecast.csv")
	testrig.Start(t, command("worker", s.job.WorkerFlags()...))
	arrivals, err := os.ReadFile(filepath.Join(folder, "examples/delivery/arrivals.jsonl"))
	testrig.Check(t, err)
	s.send(strings.Split(strings.TrimSpace(string(arrivals)), "\n")...)
	assigned := 0
	decisions := s.decisions()
	for _, d := range decisions {
		assigned += len(d.given())
	}
	if len(decisions) != 196 || assigned < 170 {
		t.Fatalf("%d decisions were published, and %d of them assign", len(decisions), assigned)
	}
	wantOutput("196 decided", "preprocessor", "status")
}

func TestTheReleaseScriptRefusesMistakesBeforeItBuilds(t *testing.T) {
	t.Parallel()
	for want, args := range map[string][]string{
		"give a version":           {"linux/amd64"},
		"unknown target linux/386": {"v1", "linux/amd64", "linux/386"},
		"unknown flag --fast":      {"--fast", "v1"},
	} {
		script := filepath.Join(testrig.Root(t), "scripts", "release.sh")
		result := testrig.Exec(t, testrig.Command(script, append([]string{"--out", t.TempDir()}, args...)...))
		if result.Code != 2 || !strings.Contains(result.Stderr, want) {
			t.Errorf("%v: want %q, got %+v", args, want, result)
		}
	}
}
