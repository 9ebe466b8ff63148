package testrig

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
)

// Registry is a fake schema registry with the schemas that confluent-kafka's
// serializers registered, and the records that they wrote.
type Registry struct {
	*httptest.Server
	// Answers has the body for each path, or for a path with its query. Add to it before the first request.
	Answers map[string]json.RawMessage `json:"answers"`
	// Records has the same five messages as plain, avro, protobuf and json.
	Records map[string][][]byte `json:"records"`
	// Status, unless 0, is the answer to every request.
	Status   atomic.Int32
	Requests atomic.Int32
	// Lag is how many more requests find no schema, as on a node that is behind.
	Lag atomic.Int32
}

// The login that a Registry wants.
const RegistryUser, RegistryPassword = "reader", "registry-secret-7"

// NewRegistry returns a registry to Start or StartTLS on loopback.
func NewRegistry(t testing.TB) *Registry {
	fixture, err := os.ReadFile(filepath.Join(Root(t), "internal", "format", "reshape", "testdata", "records.json"))
	Check(t, err)
	r := new(Registry)
	Check(t, json.Unmarshal(fixture, r))
	r.Server = httptest.NewUnstartedServer(http.HandlerFunc(r.serve))
	t.Cleanup(r.Close)
	return r
}

func (r *Registry) serve(w http.ResponseWriter, request *http.Request) {
	r.Requests.Add(1)
	user, password, _ := request.BasicAuth()
	answer, found := r.Answers[request.URL.Path+"?"+request.URL.RawQuery]
	if !found {
		answer, found = r.Answers[request.URL.Path]
	}
	switch status := int(r.Status.Load()); {
	case status != 0:
		http.Error(w, "no, "+password, status)
	case user != RegistryUser || password != RegistryPassword:
		http.Error(w, "who is "+password, http.StatusUnauthorized)
	case !found, r.Lag.Load() > 0 && r.Lag.Add(-1) >= 0:
		http.Error(w, `{"error_code":40403,"message":"Schema not found"}`, http.StatusNotFound)
	default:
		_, _ = w.Write(answer)
	}
}
