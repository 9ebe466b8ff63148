package e2e

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/proto"

	"earmark/internal/testrig"
)

func TestTelemetryOfARunningWorker(t *testing.T) {
	k, redis := testrig.SharedKafka(t), testrig.StartRedis(t)
	job, addr := k.NewJob(t, 1), testrig.Loopback(testrig.FreePort(t))
	var exported sync.Map // by path: the bodies so far, which as protobuf merge into one message
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		earlier, _ := exported.LoadOrStore(r.URL.Path, "")
		exported.Store(r.URL.Path, earlier.(string)+string(body))
	}))
	defer collector.Close()

	settings := variables{"REDIS_URL": redis.URL, "HTTP_ADDR": addr}
	settings.preprocess(t, append([]string{"plan", "--daily", "--late=count"}, sampleInputs(t)...)...)
	cmd := settings.command(t, "worker", job.WorkerFlags()...)
	cmd.Env = append(cmd.Env, "OTEL_EXPORTER_OTLP_ENDPOINT="+collector.URL, "OTEL_SERVICE_NAME=named-by-variable")
	worker := testrig.Start(t, cmd)

	const traceID, spanID, state = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7", "vendor=1"
	const parent = "00-" + traceID + "-" + spanID + "-01"
	records := testrig.Records(job.Arrivals, 1,
		`{"id":"traced","eligible":["c1","c2"]}`,
		`{"id":"surprise","eligible":["c1","gone","lost"],"time":"2020-01-01T00:00:00Z"}`,
		`{"id":"surprise","eligible":["c1"]}`,
		`not JSON`)
	records[0].Headers = []kgo.RecordHeader{{Key: "traceparent", Value: []byte(parent)}, {Key: "tracestate", Value: []byte(state)}}
	testrig.Send(t, k.Client, records...)
	k.WaitCommitted(t, job.Group, job.Arrivals)

	page := waitMetrics(t, addr, map[string]float64{
		"earmark_decisions_total": 2, "earmark_surprises_total": 1, "earmark_unknown_resources_total": 2, "earmark_late_arrivals_total": 1,
		"earmark_repeats_total": 1, `earmark_dead_letters_total{cause="malformed"}`: 1, "earmark_decision_latency_seconds_count": 4,
		"messaging_client_consumed_messages_total": 4, "earmark_consumer_lag": 0, "earmark_market_stopped": 0, "earmark_ready": 1,
	})
	t.Run("promtool accepts the metrics", func(t *testing.T) {
		check := exec.Command(testrig.Need(t, "promtool"), "check", "metrics")
		check.Stdin = strings.NewReader(page)
		if result := testrig.Exec(t, check); result.Code != 0 {
			t.Error(result.Stdout, result.Stderr)
		}
	})
	t.Run("what is queried is served", func(t *testing.T) { wantQueriesServed(t, page, workerQueries(t)) })
	t.Run("what is served is documented", func(t *testing.T) { wantMetricsDocumented(t, page) })
	waitHTTP(t, worker, addr, "/debug/pprof/", http.StatusNotFound)

	redis.Do("FLUSHALL")
	waitMetrics(t, addr, map[string]float64{`earmark_market_stopped{market="default"}`: 1, "earmark_ready": 0})
	redis.Kill()
	testrig.Eventually(t, "a failed request to be counted", func() bool {
		_, page := httpGet(addr, "/metrics")
		retries, _ := sumSeries(page, `earmark_retries_total{server="redis"}`)
		return retries > 0
	})
	wantCleanStop(t, worker)
	for line := range strings.Lines(worker.Log()) {
		var entry struct{ Time, Level, Msg string }
		if json.Unmarshal([]byte(line), &entry) != nil || entry.Time == "" || entry.Level == "" || entry.Msg == "" {
			t.Errorf("not a JSON log record: %s", line)
		}
	}

	for _, decision := range k.ReadAll(t, job.Assignments) {
		got, want := testrig.Header(decision, "traceparent")+" "+testrig.Header(decision, "tracestate"), " "
		if string(decision.Key) == "traced" {
			want = parent + " " + state
		}
		if got != want {
			t.Errorf("decision %s has trace context %q, want %q", decision.Key, got, want)
		}
	}
	if metrics, _ := exported.LoadOrStore("/v1/metrics", ""); !strings.Contains(metrics.(string), "earmark.decisions") {
		t.Error("the collector got no count of decisions")
	}
	spans, _ := exported.LoadOrStore("/v1/traces", "")
	var traces tracepb.TracesData
	testrig.Check(t, proto.Unmarshal([]byte(spans.(string)), &traces))
	var links []string
	for _, process := range traces.ResourceSpans {
		if !strings.Contains(process.Resource.String(), "named-by-variable") {
			t.Errorf("OTEL_SERVICE_NAME is not in %v", process.Resource)
		}
		for _, span := range process.ScopeSpans[0].Spans {
			for _, link := range span.Links {
				links = append(links, fmt.Sprint(span.Name, " ", hex.EncodeToString(link.TraceId), " ", hex.EncodeToString(link.SpanId)))
			}
		}
	}
	if want := []string{"process " + job.Arrivals + " " + traceID + " " + spanID}; !slices.Equal(links, want) {
		t.Errorf("links %q, want %q", links, want)
	}
}

// sumSeries adds up the series of a metric, or finds the one with the given labels.
func sumSeries(page, metric string) (sum float64, served bool) {
	for _, match := range regexp.MustCompile(`(?m)^`+regexp.QuoteMeta(metric)+`(?:\{.*\})? (\S+)$`).FindAllStringSubmatch(page, -1) {
		value, _ := strconv.ParseFloat(match[1], 64)
		sum, served = sum+value, true
	}
	return sum, served
}

func waitMetrics(t *testing.T, addr string, want map[string]float64) (page string) {
	t.Helper()
	testrig.Retry(t, "the metrics", func() error {
		_, page = httpGet(addr, "/metrics")
		for metric, value := range want {
			if got, served := sumSeries(page, metric); !served || got != value {
				return fmt.Errorf("%s is %g (served: %v), want %g", metric, got, served, value)
			}
		}
		return nil
	})
	return page
}

func wantMetricsDocumented(t *testing.T, page string) {
	manual := projectFile(t, "docs/telemetry.md")
	for _, match := range regexp.MustCompile(`# TYPE ((?:earmark|messaging)_\w+)`).FindAllStringSubmatch(page, -1) {
		if !strings.Contains(manual, "| `"+match[1]+"` |") {
			t.Errorf("docs/telemetry.md does not list %s", match[1])
		}
	}
}

// alertQueries returns those of the workers' group of rules, which is 0, or of the gateways'.
func alertQueries(t *testing.T, group int) (queries []string) {
	var file struct {
		Spec struct {
			Groups []struct{ Rules []struct{ Expr string } }
		}
	}
	testrig.Check(t, yaml.Unmarshal([]byte(projectFile(t, "deploy/components/alerts/rules.yaml")), &file))
	for _, rule := range file.Spec.Groups[group].Rules {
		queries = append(queries, rule.Expr)
	}
	return queries
}

// workerQueries are those of the workers' alerts and of the dashboard.
func workerQueries(t *testing.T) []string {
	var files struct {
		Panels     []struct{ Targets []struct{ Expr string } }
		Templating struct {
			List []struct{ Type, Query string }
		}
	}
	testrig.Check(t, json.Unmarshal([]byte(projectFile(t, "deploy/components/dashboard/earmark.json")), &files))
	queries := alertQueries(t, 0)
	for _, panel := range files.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, target.Expr)
		}
	}
	for _, variable := range files.Templating.List {
		if variable.Type == "query" {
			queries = append(queries, variable.Query)
		}
	}
	return queries
}

// wantQueriesServed checks each metric and label that the queries name.
func wantQueriesServed(t *testing.T, page string, queries []string) {
	notNames := regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|\w+\(|\b(sum|min|max|count|by|on|and|or|unless|offset|\d\w*)\b`)
	addedByPrometheus := []string{"namespace", "instance"}
	for _, query := range queries {
		var series string
		var labels []string
		for _, name := range regexp.MustCompile(`\w+`).FindAllString(notNames.ReplaceAllString(query, " "), -1) {
			if lines := regexp.MustCompile(`(?m)^` + name + `[{ ].*`).FindString(page); lines != "" {
				series += lines
			} else if !slices.Contains(addedByPrometheus, name) {
				labels = append(labels, name)
			}
		}
		if series == "" {
			t.Errorf("no metric of %s is served", query)
		}
		for _, label := range labels {
			if !strings.Contains(series, "{"+label+"=") && !strings.Contains(series, ","+label+"=") {
				t.Errorf("%s is neither served nor a label of the metrics in %s", label, query)
			}
		}
	}
}
