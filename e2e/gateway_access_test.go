package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"

	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"

	"earmark/internal/testrig"
)

func TestTokensChangeWithNoRestart(t *testing.T) {
	s := newSite(t, 1)
	file := testrig.WriteFile(t, "tokens", "old-s3cret\n")
	c := s.startGateway("--token-file", file, "--pprof")
	admits := func(authorization string) bool {
		return c.post("", "[]", "Authorization", authorization).Status == http.StatusOK
	}
	for authorization, want := range map[string]bool{"Bearer old-s3cret": true, "bearer old-s3cret": true,
		"": false, "Bearer": false, "old-s3cret": false, "Basic old-s3cret": false, "Bearer new-s3cret": false} {
		if admits(authorization) != want {
			t.Errorf("%q is admitted: %t", authorization, !want)
		}
	}
	c.want("401 unauthorized", "", order("a", "van"))
	for path, want := range map[string]int{"/healthz": http.StatusOK, "/metrics": http.StatusOK, "/debug/pprof/": http.StatusUnauthorized} {
		waitHTTP(t, c.Process, c.Addr, path, want)
	}

	testrig.Check(t, os.WriteFile(file, []byte("new-s3cret\n"), 0o600))
	testrig.Eventually(t, "the new token", func() bool { return admits("Bearer new-s3cret") })
	if admits("Bearer old-s3cret") || strings.Contains(c.Log(), "s3cret") || s.kafka.Count(t, s.job.Arrivals) > 0 {
		t.Error("the old token is admitted, or one was logged, or a message was sent without one")
	}
}

func TestACertificateChangesWithNoRestart(t *testing.T) {
	s := newSite(t, 1)
	authority := issueCertificate(t, "authority", nil)
	served, renewed := issueCertificate(t, "served", authority), issueCertificate(t, "renewed", authority)
	gateway := testrig.StartGateway(t, s.job, "--tls-cert-file", served.bothFile, "--tls-key-file", served.bothFile)
	trusted, err := os.ReadFile(authority.certFile)
	testrig.Check(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(trusted)
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}}
	shown := func() string {
		response, err := client.Post("https://"+gateway.Addr+"/v1/messages", "application/json", strings.NewReader("[]"))
		testrig.Check(t, err)
		testrig.Check(t, response.Body.Close())
		return response.Status + " " + response.TLS.PeerCertificates[0].Subject.CommonName
	}
	if got := shown(); got != "200 OK served" {
		t.Fatal(got)
	}
	testrig.Check(t, os.Rename(renewed.bothFile, served.bothFile))
	testrig.Eventually(t, "the new certificate", func() bool { return shown() == "200 OK renewed" })
}

func TestAGatewayRefusesToStartWrongly(t *testing.T) {
	s := newSite(t, 1)
	for _, c := range []struct {
		code int
		says string
		args []string
	}{
		{2, "give --token-file, or --no-auth", []string{"--listen", ":0"}},
		{2, "give --token-file, or --no-auth", []string{"--listen", ""}},
		{2, "HOST:PORT", []string{"--listen", "8391"}},
		{2, "not both", []string{"--no-auth", "--token-file", "tokens"}},
		{2, "holds no token", []string{"--token-file", testrig.WriteFile(t, "tokens", "\n")}},
		{2, "go together", []string{"--tls-cert-file", "cert.pem"}},
		{2, "--tls-cert-file and --tls-key-file: open", []string{"--tls-cert-file", "cert.pem", "--tls-key-file", "key.pem"}},
		{1, `topic "mistyped" does not exist`, []string{"--dead-letter-topic", "mistyped"}},
	} {
		// With a topic missing, a gateway that let the mistake pass would still not listen.
		args := append(append(s.job.WorkerFlags(), "--dead-letter-topic", "mistyped"), c.args...)
		result := testrig.Exec(t, testrig.Command(testrig.Binary(t, "gateway"), args...))
		if result.Code != c.code || !strings.Contains(result.Stderr, c.says) {
			t.Errorf("%v: got %+v, want %q", c.args, result, c.says)
		}
	}
}

func TestATraceRunsFromTheRequestToItsDecision(t *testing.T) {
	s := newSite(t, 1)
	var mu sync.Mutex
	var exported []byte // as protobuf, the bodies merge into one message
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		mu.Lock()
		defer mu.Unlock()
		exported = append(exported, body...)
	}))
	defer collector.Close()
	s.plan("van,2\n", "van,0\n")
	s.startWorkers(1)
	addr := testrig.Loopback(testrig.FreePort(t))
	cmd := testrig.Command(testrig.Binary(t, "gateway"), append(s.job.WorkerFlags(), "--listen", addr)...)
	cmd.Env = append(cmd.Env, "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT="+collector.URL)
	tracing := callerOf(t, &testrig.Gateway{Process: testrig.Start(t, cmd), Addr: addr})

	const traceID, spanID = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"
	const parent = "00-" + traceID + "-" + spanID + "-01"
	tracing.want("a assigned", patient, order("a", "van"), "traceparent", parent, "tracestate", "vendor=1")
	s.startGateway().want("b assigned", patient, order("b", "van"), "traceparent", parent)
	wantCleanStop(t, tracing.Process)

	mu.Lock()
	defer mu.Unlock()
	var traces tracepb.TracesData
	testrig.Check(t, proto.Unmarshal(exported, &traces))
	span := traces.GetResourceSpans()[0].GetScopeSpans()[0].GetSpans()[0]
	if hex.EncodeToString(span.GetParentSpanId()) != spanID || span.GetName() != "POST /v1/messages" {
		t.Errorf("the span is %v", span)
	}
	decisions := s.kafka.ReadAll(t, s.job.Assignments)
	got := []string{testrig.Header(decisions[0], "traceparent"), testrig.Header(decisions[0], "tracestate"), testrig.Header(decisions[1], "traceparent")}
	if want := "00-" + traceID + "-" + hex.EncodeToString(span.GetSpanId()) + "-01 vendor=1 " + parent; strings.Join(got, " ") != want {
		t.Errorf("the decisions have %q, want %q", got, want)
	}
}
