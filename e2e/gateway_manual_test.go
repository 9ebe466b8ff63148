package e2e

import (
	"encoding/json"
	"flag"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

var schemathesis = flag.String("schemathesis", "", "the path of schemathesis, for the longer run against the gateway")

// printedAddress is the manual's. Tests that run side by side cannot all have it.
const printedAddress = "127.0.0.1:8391"

// gatewayOf returns the address that standalone has printed.
func gatewayOf(standalone *testrig.Process) string {
	standalone.WaitLog("/v1/messages")
	return regexp.MustCompile(`http://(\S+)/v1/messages`).FindStringSubmatch(standalone.Log())[1]
}

// wantAsShown compares output with the manual's, in which … stands for any text.
func wantAsShown(t *testing.T, got, shown string) {
	t.Helper()
	pattern := strings.ReplaceAll(regexp.QuoteMeta(strings.TrimSpace(shown)), "…", ".*")
	if !regexp.MustCompile("^" + pattern + "$").MatchString(strings.TrimSpace(got)) {
		t.Errorf("got %s\nwant %s", got, shown)
	}
}

func TestTheGatewaysExamplesRunAsPrinted(t *testing.T) {
	t.Parallel()
	addr := gatewayOf(testrig.Start(t, testrig.Command(testrig.Binary(t, "standalone"), "--serve")))
	runners := map[string][]string{"sh": {"bash", "-e"}, "python": {"python3"}, "go": {"go", "run"}}
	blocks := codeBlocks(t, "docs/gateway.md")
	ran := map[string]bool{}
	for i, block := range blocks {
		runner := runners[block.language]
		if runner == nil || !strings.Contains(block.text, "http://"+printedAddress) {
			continue
		}
		ran[block.language] = true
		t.Run(block.language, func(t *testing.T) {
			testrig.Need(t, "curl")
			file := testrig.WriteFile(t, "example."+block.language, strings.ReplaceAll(block.text, printedAddress, addr))
			result := testrig.Exec(t, testrig.Command(testrig.Need(t, runner[0]), append(runner[1:], file)...))
			if result.Code != 0 {
				t.Fatal(result.Stderr)
			}
			wantAsShown(t, result.Stdout, blocks[i+1].text)
		})
	}
	if len(ran) != len(runners) {
		t.Errorf("the page has examples only in %v", ran)
	}

	page := waitMetrics(t, addr, map[string]float64{"earmark_gateway_ready": 1})
	wantQueriesServed(t, page, alertQueries(t, 1))
	wantMetricsDocumented(t, page)
}

func TestTheDescriptionHasEveryFieldOfTheSchemas(t *testing.T) {
	t.Parallel()
	description := projectJSON(t, "internal/gateway/openapi.json")
	for name, file := range map[string]string{"Message": "arrival", "Decision": "decision"} {
		for field, schema := range member(projectJSON(t, "docs/schemas/"+file+".schema.json"), "properties").(map[string]any) {
			described := member(description, "components", "schemas", name, "properties", field)
			if described == nil {
				t.Errorf("%s lacks %s", name, field)
			}
			words, _ := member(schema, "enum").([]any)
			have, _ := member(described, "enum").([]any)
			for _, word := range words {
				if !slices.Contains(have, word) {
					t.Errorf("%s.%s lacks %v", name, field, word)
				}
			}
		}
	}
}

func projectJSON(t *testing.T, path string) (document any) {
	testrig.Check(t, json.Unmarshal([]byte(projectFile(t, path)), &document))
	return document
}

func TestSchemathesisFindsNothingOutsideTheDescription(t *testing.T) {
	if *schemathesis == "" {
		t.Skip("it needs -schemathesis PATH")
	}
	s := newSite(t, 2)
	s.plan("harbour,50\nold-town,50\n", "harbour|old-town,100\n", "--terms")
	s.startWorkers(1)
	c := s.startGateway("--token-file", testrig.WriteFile(t, "tokens", "s3cret"))
	c.want("first assigned", patient, order("first", "harbour"), "Authorization", "Bearer s3cret")
	waitHTTP(t, c.Process, c.Addr, "/readyz", http.StatusOK)

	dir := t.TempDir()
	// It also draws time-outs of a nanosecond, to which 504 is the right answer.
	const settings = "[checks.not_a_server_error]\nexpected-statuses = [\"2xx\", \"4xx\", 504]\n"
	testrig.Check(t, os.WriteFile(filepath.Join(dir, "schemathesis.toml"), []byte(settings), 0o600))
	// The checks that are left out hold that a schema alone says what is accepted. But a market has its say too.
	run := testrig.Command(*schemathesis, "run", "http://"+c.Addr+"/openapi.json", "--header", "Authorization: Bearer s3cret", "--max-examples", "300",
		"--checks", "not_a_server_error,status_code_conformance,content_type_conformance,response_headers_conformance,response_schema_conformance,unsupported_method")
	run.Dir = dir
	out, err := run.CombinedOutput()
	t.Logf("%s", out)
	testrig.Check(t, err)
	if answered := s.kafka.Count(t, s.job.Assignments); answered < 50 {
		t.Errorf("only %d of its messages got a decision", answered)
	}
}
