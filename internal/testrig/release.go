package testrig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// The commits of the releases that first stored each format.
const (
	Format1Release = "1bc6a4a"
	Format2Release = "1bb4aa6"
)

// Release returns a folder with the worker and preprocessor of a commit. They
// are built from the project's history once, and kept in the user's cache folder.
func Release(t TB, releaseCommit string) string {
	t.Helper()
	cache, err := os.UserCacheDir()
	Check(t, err)
	kept := filepath.Join(cache, "earmark", "release-"+releaseCommit)
	if _, err := os.Stat(kept); err == nil {
		return kept
	}

	source := t.TempDir()
	archive := filepath.Join(source, "release.tar")
	if output, err := runIn(Root(t), "git", "archive", "--output", archive, releaseCommit); err != nil {
		Missing(t, fmt.Sprintf("no commit %s in this checkout; a shallow one needs git fetch --unshallow (%v): %s", releaseCommit, err, output))
	}
	Check(t, os.MkdirAll(filepath.Dir(kept), 0o750))
	partial, err := os.MkdirTemp(filepath.Dir(kept), "partial-")
	Check(t, err)
	defer func() { _ = os.RemoveAll(partial) }()
	for _, step := range [][]string{
		{"tar", "-xf", archive},
		{"go", "build", "-buildvcs=false", "-ldflags=-w", "-o", partial, "./cmd/worker", "./cmd/preprocessor"},
	} {
		if output, err := runIn(source, step...); err != nil {
			t.Fatalf("building the release: %s: %v\n%s", step[0], err, output)
		}
	}
	// Another test process may have been quicker, and its build is as good.
	if err := os.Rename(partial, kept); !os.IsExist(err) {
		Check(t, err)
	}
	return kept
}

func runIn(dir string, command ...string) ([]byte, error) {
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Dir = dir
	return cmd.CombinedOutput()
}
