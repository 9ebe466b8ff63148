package e2e

import (
	"encoding/json"
	"fmt"
	"mime"
	"net/http"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"earmark/internal/testrig"
)

// patient keeps a slow machine from making an arrival too late.
const patient = "timeout=60s"

// A caller sends messages to a gateway, and holds every reply to the description that it serves.
type caller struct {
	*testrig.Gateway
	t           *testing.T
	description map[string]any
	schemas     *jsonschema.Compiler
}

func (s *site) startGateway(args ...string) *caller {
	return callerOf(s.t, testrig.StartGateway(s.t, s.job, args...))
}

func callerOf(t *testing.T, gateway *testrig.Gateway) *caller {
	c := &caller{Gateway: gateway, t: t, schemas: jsonschema.NewCompiler()}
	page := waitHTTP(t, gateway.Process, gateway.Addr, "/openapi.json", http.StatusOK)
	testrig.Check(t, json.Unmarshal([]byte(page), &c.description))
	testrig.Check(t, c.schemas.AddResource("mem:///openapi.json", c.description))
	return c
}

// member returns what is at a path in a JSON document, or nil.
func member(document any, path ...string) any {
	for _, step := range path {
		object, _ := document.(map[string]any)
		document = object[step]
	}
	return document
}

func (c *caller) wantFits(pointer, text string) {
	c.t.Helper()
	schema, err := c.schemas.Compile("mem:///openapi.json" + pointer)
	testrig.Check(c.t, err)
	value, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
	testrig.Check(c.t, err)
	if err := schema.Validate(value); err != nil {
		c.t.Fatalf("%s is outside the description: %v", text, err)
	}
}

func (c *caller) post(query, body string, headers ...string) testrig.Reply {
	c.t.Helper()
	reply, err := testrig.Post(c.Addr, query, body, headers...)
	testrig.Check(c.t, err)
	const operation = "#/paths/~1v1~1messages/post"
	response := member(c.description, "paths", "/v1/messages", "post", "responses", fmt.Sprint(reply.Status))
	if response == nil {
		c.t.Fatalf("the description has no status %d: %s", reply.Status, reply.Body)
	}
	pointer, isShared := member(response, "$ref").(string)
	if !isShared {
		pointer = fmt.Sprint(operation, "/responses/", reply.Status)
	}
	media, _, _ := mime.ParseMediaType(reply.Header.Get("Content-Type"))
	c.wantFits(pointer+"/content/"+strings.Replace(media, "/", "~1", 1)+"/schema", reply.Body)
	if reply.Status == http.StatusOK && strings.HasPrefix(body, "{") {
		c.wantFits(operation+"/requestBody/content/application~1json/schema", body)
	}
	return reply
}

// gist puts a decision as its id and reason, a problem as its status and cause, and an array as a list of those.
func gist(body string) string {
	var list []json.RawMessage
	if json.Unmarshal([]byte(body), &list) == nil {
		var gists []string
		for _, item := range list {
			gists = append(gists, gist(string(item)))
		}
		return "[" + strings.Join(gists, ", ") + "]"
	}
	var answer struct {
		ID, Reason, Cause string
		Status            any
	}
	_ = json.Unmarshal([]byte(body), &answer) // what is not JSON has an empty gist
	switch {
	case answer.Cause != "":
		return fmt.Sprint(answer.Status, " ", answer.Cause)
	case answer.Status == "assigned":
		return answer.ID + " assigned"
	}
	return answer.ID + " " + answer.Reason
}

// want posts a body, and returns the reply's.
func (c *caller) want(want, query, body string, headers ...string) string {
	c.t.Helper()
	reply := c.post(query, body, headers...)
	status := http.StatusOK
	_, _ = fmt.Sscanf(want, "%d ", &status) // only a problem's gist starts with a number
	if got := gist(reply.Body); got != want || reply.Status != status {
		c.t.Fatalf("%.200s: got %d and %s, want %s\n%s", body, reply.Status, got, want, reply.Body)
	}
	return reply.Body
}

// postAside returns a function that waits for the gist of the reply.
func (c *caller) postAside(query, body string) func() string {
	got := make(chan string, 1)
	go func() {
		reply, err := testrig.Post(c.Addr, query, body)
		if err != nil {
			got <- err.Error()
			return
		}
		got <- gist(reply.Body)
	}()
	return func() string { return <-got }
}

func arrayOf(messages ...string) string { return "[" + strings.Join(messages, ",") + "]" }

func releaseOf(id string) string { return fmt.Sprintf(`{"kind":"release","id":%q}`, id) }
