package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

func TestTheReadmesCommandsRunAsPrinted(t *testing.T) {
	t.Parallel()
	var commands []string
	for _, block := range codeBlocks(t, "README.md") {
		if block.language == "sh" {
			commands = append(commands, strings.Split(strings.TrimSpace(strings.ReplaceAll(block.text, "\\\n", "")), "\n")...)
		}
	}
	if len(commands) < 2 || !strings.Contains(commands[1], printedAddress) {
		t.Fatalf("the README has no quick start among %q", commands)
	}
	// The first two are the quick start, whose decision is the next block.
	server := testrig.Start(t, readersShell(t, commands[0]))
	addr := gatewayOf(server)
	testrig.Need(t, "curl")
	call := strings.Replace(commands[1], printedAddress+"/v1/messages", addr+"/v1/messages?"+patient, 1)
	wantAsShown(t, testrig.Exec(t, readersShell(t, call)).Stdout, codeBlocks(t, "README.md")[2].text)
	if code := server.Stop(); code != 0 {
		t.Errorf("%s: exit status %d", commands[0], code)
	}
	for _, command := range commands[2:] {
		process := testrig.Start(t, readersShell(t, command))
		if strings.Contains(command, "--play-over") { // it serves until the reader leaves
			waitForPage(t, consoleOf(t, process), `<dt>Decided<dd>[1-9]`)
			process.Stop()
		}
		if code := process.Wait(); code != 0 {
			t.Errorf("%s: exit status %d", command, code)
		}
	}
}

func TestTheReadmesArrivalGetsItsDecision(t *testing.T) {
	t.Parallel()
	blocks := map[string]string{}
	for _, block := range codeBlocks(t, "README.md") {
		blocks[block.language] = block.text
	}
	arrival, shown, _ := strings.Cut(blocks["json"], "\n")
	arrivals := testrig.WriteFile(t, "arrivals.jsonl", arrival)
	decision := testrig.Run(t, "standalone", "--terms", "--resources", testrig.WriteFile(t, "resources.csv", blocks["csv"]),
		"--forecast", testrig.WriteFile(t, "forecast.jsonl", `{"count":1,"attributes":{"section":"sport"}}`), "--arrivals", arrivals, "--assignments", "-")
	wantAsShown(t, decision, shown)
}

func TestTheFirstPagesLinkOnlyToShippedFiles(t *testing.T) {
	t.Parallel()
	for _, page := range []string{"README.md", "docs/tutorial.md"} {
		path := filepath.Join(testrig.Root(t), page)
		text, err := os.ReadFile(path)
		testrig.Check(t, err)
		links := regexp.MustCompile(`\]\(([^):#]+)[)#]`).FindAllStringSubmatch(string(text), -1)
		if len(links) == 0 {
			t.Errorf("%s has no links", page)
		}
		for _, link := range links {
			if _, err := os.Stat(filepath.Join(filepath.Dir(path), link[1])); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
}
