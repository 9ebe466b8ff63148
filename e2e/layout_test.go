package e2e

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

// mapRows gives each folder in the map of CONTRIBUTING.md its row, from the top down.
func mapRows(t *testing.T) map[string]int {
	page, err := os.ReadFile(filepath.Join(testrig.Root(t), "CONTRIBUTING.md"))
	testrig.Check(t, err)
	_, section, _ := strings.Cut(string(page), "## The map")
	section, _, _ = strings.Cut(section, "\n## ")

	rows := map[string]int{}
	firstCell := regexp.MustCompile(`(?m)^\|[^|]*\|`)
	folder := regexp.MustCompile("`([^`]+/)`")
	for row, cell := range firstCell.FindAllString(section, -1) {
		for _, match := range folder.FindAllStringSubmatch(cell, -1) {
			rows[match[1]] = row
		}
	}
	return rows
}

// rowOf goes by the deepest folder that the map names.
func rowOf(t *testing.T, rows map[string]int, path string) int {
	for folder := path; folder != "."; folder = filepath.Dir(folder) {
		if row, found := rows[folder+"/"]; found {
			return row
		}
	}
	t.Fatalf("%s is not on the map in CONTRIBUTING.md", path)
	return 0
}

// eachSource visits the Go files in a folder of the project, tests apart.
func eachSource(t *testing.T, folder string, visit func(path string, file *ast.File)) {
	root := testrig.Root(t)
	testrig.Check(t, fs.WalkDir(os.DirFS(root), folder, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") || strings.HasPrefix(path, "deploy/") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(root, path), nil, parser.SkipObjectResolution)
		if err == nil {
			visit(path, file)
		}
		return err
	}))
}

func importsOf(file *ast.File) (paths []string) {
	for _, spec := range file.Imports {
		paths = append(paths, strings.Trim(spec.Path.Value, `"`))
	}
	return paths
}

// namesFrom lists what a file takes from a package.
func namesFrom(file *ast.File, pkg string) (names []string) {
	for node := range ast.Preorder(file) {
		if selector, ok := node.(*ast.SelectorExpr); ok {
			if owner, ok := selector.X.(*ast.Ident); ok && owner.Name == pkg {
				names = append(names, selector.Sel.Name)
			}
		}
	}
	return names
}

func TestImportsRunDownTheMap(t *testing.T) {
	t.Parallel()
	rows := mapRows(t)
	for folder := range rows {
		_, err := os.Stat(filepath.Join(testrig.Root(t), folder))
		testrig.Check(t, err)
	}
	eachSource(t, ".", func(path string, file *ast.File) {
		own := rowOf(t, rows, path)
		for _, imported := range importsOf(file) {
			if folder, ours := strings.CutPrefix(imported, "earmark/"); ours && rowOf(t, rows, folder) < own {
				t.Errorf("%s imports %s, which is above it", path, imported)
			}
		}
	})
}

func TestTheRulesHaveNoIOAndNoClock(t *testing.T) {
	t.Parallel()
	outside := regexp.MustCompile(`^(os|net|io|log|syscall|context|crypto/rand)(/|$)|redis|kafka`)
	for _, folder := range []string{"engine", "internal/market"} {
		eachSource(t, folder, func(path string, file *ast.File) {
			if at := slices.IndexFunc(importsOf(file), outside.MatchString); at >= 0 {
				t.Errorf("%s imports %s", path, importsOf(file)[at])
			}
			for _, name := range namesFrom(file, "time") {
				if slices.Contains([]string{"Now", "Since", "Until", "Sleep", "After"}, name) {
					t.Errorf("%s calls time.%s", path, name)
				}
			}
		})
	}
}

// An audit that took its arithmetic from the rules could not find them wrong.
func TestTheAuditTakesOnlyNamesFromTheRules(t *testing.T) {
	t.Parallel()
	// These name kinds and statuses, or read what a file or a header says.
	names := []string{"Arrival", "Release", "Confirm", "Status", "Released", "Confirmed", "Unconfirmed", "Finished", "Cap", "Digest", "ParseCaps", "StatementOf"}
	eachSource(t, "internal/backtest/audit", func(path string, file *ast.File) {
		if !slices.Contains(importsOf(file), "earmark/internal/market") {
			return
		}
		for _, name := range namesFrom(file, "market") {
			if !strings.HasPrefix(name, "Change") && !slices.Contains(names, name) {
				t.Errorf("%s uses market.%s", path, name)
			}
		}
	})
}
