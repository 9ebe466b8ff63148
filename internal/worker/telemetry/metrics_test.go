package telemetry

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"
	"pgregory.net/rapid"

	"earmark/consumer"
)

// TestMain keeps the tests away from any collector that the developer uses.
func TestMain(m *testing.M) {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "OTEL_") {
			_ = os.Unsetenv(name)
		}
	}
	m.Run()
}

func start(t testing.TB, cfg Config) *Telemetry {
	t.Helper()
	cfg.Service, cfg.HTTPAddr = "test", "127.0.0.1:0"
	tel, err := Start(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = tel.Shutdown(t.Context()) })
	return tel
}

func get(t *testing.T, tel *Telemetry, path string) (int, string) {
	t.Helper()
	res, err := http.Get("http://" + tel.Addr() + path)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = res.Body.Close() }()
	body, err := io.ReadAll(res.Body)
	if err != nil {
		t.Fatal(err)
	}
	return res.StatusCode, string(body)
}

func wantSeries(t *testing.T, tel *Telemetry, lines ...string) string {
	t.Helper()
	_, page := get(t, tel, "/metrics")
	for _, line := range lines {
		if !strings.Contains(page, "\n"+line) {
			t.Errorf("/metrics lacks %q", line)
		}
	}
	if t.Failed() {
		t.Log(page)
	}
	return page
}

func recordOneOfEach(t *testing.T, tel *Telemetry) {
	now := time.Now()
	records := []consumer.Record{{Time: now.Add(-20 * time.Millisecond)}}
	_, end := tel.StartBatch(t.Context(), "arrivals", "earmark", 4, records)
	tel.Decisions("eu", "assigned", "planned", 2)
	tel.Surprises("eu", 3)
	tel.UnknownResources("eu", 4)
	tel.Repeats("eu", 5)
	tel.DeadLetters("no_plan", 6)
	tel.Conflicts("eu", 7)
	tel.Commit("eu", time.Millisecond)
	tel.Latency(records, now)
	tel.Lag(4, 8)
	tel.Skipped(9)
	tel.Market("eu", now.Add(-time.Hour), true)
	tel.Retry("redis")
	end(nil)
}

func TestEachEventReachesItsSeries(t *testing.T) {
	var none *Telemetry
	recordOneOfEach(t, none) // must not panic

	tel := start(t, Config{})
	recordOneOfEach(t, tel)
	wantSeries(t, tel,
		`earmark_decisions_total{market="eu",reason="planned",status="assigned"} 2`,
		`earmark_surprises_total{market="eu"} 3`,
		`earmark_unknown_resources_total{market="eu"} 4`,
		`earmark_repeats_total{market="eu"} 5`,
		`earmark_dead_letters_total{cause="no_plan"} 6`,
		`earmark_commit_conflicts_total{market="eu"} 7`,
		`earmark_commit_duration_seconds_sum{market="eu"} 0.001`,
		`earmark_decision_latency_seconds_bucket{le="0.01"} 0`,
		`earmark_decision_latency_seconds_bucket{le="0.025"} 1`,
		`earmark_consumer_lag{partition="4"} 8`,
		`earmark_skipped_records_total 9`,
		`earmark_plan_age_seconds{market="eu"} 360`,
		`earmark_market_stopped{market="eu"} 1`,
		`earmark_retries_total{server="redis"} 1`,
		`earmark_ready 1`,
		`messaging_client_consumed_messages_total{`,
		`messaging_process_duration_seconds_count{`,
	)
	tel.Lag(4, -1)
	if strings.Contains(wantSeries(t, tel), "earmark_consumer_lag{") {
		t.Error("a lost partition still has a lag")
	}
}

func TestRareEventsStartAtZero(t *testing.T) {
	tel := start(t, Config{})
	tel.Market("eu", time.Time{}, false)
	page := wantSeries(t, tel, `earmark_skipped_records_total 0`, `earmark_dead_letters_total{cause="malformed"} 0`,
		`earmark_retries_total{server="kafka"} 0`, `earmark_unknown_resources_total{market="eu"} 0`)
	if strings.Contains(page, "earmark_plan_age_seconds{") {
		t.Error("a plan of unknown age has an age")
	}
}

func TestMarketLabelsAreBoundedAndStayText(t *testing.T) {
	tel := start(t, Config{})
	tel.Repeats("a\"}\n\xff", 1)
	for i := range 3 * maxMarkets {
		market := fmt.Sprint("m", i)
		tel.Repeats(market, 1)
		tel.Market(market, time.Now(), i == 2*maxMarkets)
	}
	page := wantSeries(t, tel,
		`earmark_repeats_total{market="a\"}\n`+"\uFFFD"+`"} 1`,
		fmt.Sprintf(`earmark_repeats_total{market="(other)"} %d`, 2*maxMarkets+1),
		`earmark_market_stopped{market="(other)"} 1`)
	if got := strings.Count(page, "\nearmark_repeats_total{"); got != maxMarkets+1 {
		t.Errorf("%d series, want %d", got, maxMarkets+1)
	}
}

func TestOnlyReadinessFollowsTheProcess(t *testing.T) {
	var stopped atomic.Bool
	tel := start(t, Config{Ready: func() error {
		if stopped.Load() {
			return errors.New("market eu is stopped")
		}
		return nil
	}})
	if code, _ := get(t, tel, "/readyz"); code != http.StatusOK {
		t.Errorf("/readyz = %d, want 200", code)
	}
	stopped.Store(true)
	if code, body := get(t, tel, "/readyz"); code != http.StatusServiceUnavailable || body != "market eu is stopped\n" {
		t.Errorf("/readyz = %d %q, want 503 and the cause", code, body)
	}
	if code, _ := get(t, tel, "/healthz"); code != http.StatusOK {
		t.Errorf("/healthz = %d, want 200", code)
	}
	wantSeries(t, tel, "earmark_ready 0")
}

func TestPprofOnlyOnRequest(t *testing.T) {
	if code, _ := get(t, start(t, Config{}), "/debug/pprof/heap"); code != http.StatusNotFound {
		t.Errorf("heap profile without --pprof = %d, want 404", code)
	}
	tel := start(t, Config{Pprof: true})
	if code, _ := get(t, tel, "/debug/pprof/heap"); code != http.StatusOK {
		t.Errorf("heap profile = %d, want 200", code)
	}
	if code, _ := get(t, tel, "/debug/pprof/cmdline"); code != http.StatusNotFound {
		t.Errorf("command line = %d, want 404: it may hold a password", code)
	}
}

func TestLatencyEqualsRecordByRecordCount(t *testing.T) {
	now := time.UnixMilli(1_800_000_000_000)
	age := rapid.OneOf(rapid.Int64Range(-2, 12), rapid.Int64Range(0, 400_000), rapid.Just(now.UnixMilli()+1))
	rapid.Check(t, func(t *rapid.T) {
		var records []consumer.Record
		var want latencyCounts
		var wantSum float64
		for _, millis := range rapid.SliceOf(age).Draw(t, "ages") {
			records = append(records, consumer.Record{Time: now.Add(-time.Duration(millis) * time.Millisecond)})
			if millis > now.UnixMilli() { // Kafka's "no timestamp"
				continue
			}
			seconds, bucket := max(0, float64(millis)/1000), 0
			for bucket < len(latencyBounds) && seconds > latencyBounds[bucket] {
				bucket++
			}
			want[bucket]++
			wantSum += seconds
		}
		tel := Telemetry{latency: &latencyHistogram{}}
		tel.Latency(records, now)
		if got := tel.latency; got.buckets != want || math.Abs(got.sum-wantSum) > 1e-6 {
			t.Fatalf("got %v sum %g, want %v sum %g", got.buckets, got.sum, want, wantSum)
		}
	})
}

// BenchmarkBatch makes every call that a batch of 2,000 traced arrivals causes.
func BenchmarkBatch(b *testing.B) {
	records := make([]consumer.Record, 2000)
	now := time.Now()
	for i := range records {
		records[i].Time = now.Add(time.Duration(i/100-30) * time.Millisecond)
		records[i].Headers = []kafka.Header{traceparent(i+1, true)}
	}
	for _, share := range []string{"0", "0.01", "1"} {
		b.Run("sampled="+share, func(b *testing.B) {
			b.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", newCollector(b, overHTTP).url)
			b.Setenv("OTEL_TRACES_SAMPLER", "traceidratio")
			b.Setenv("OTEL_TRACES_SAMPLER_ARG", share)
			tel := start(b, Config{})
			for b.Loop() {
				_, end := tel.StartBatch(b.Context(), "arrivals", "earmark", 0, records)
				for i := range records {
					TraceHeaders(records[i].Headers)
				}
				tel.Decisions("eu", "assigned", "planned", 1500)
				tel.Decisions("eu", "unassigned", "full", 500)
				tel.Surprises("eu", 100)
				tel.Commit("eu", time.Millisecond)
				tel.Market("eu", now, false)
				tel.Latency(records, now)
				tel.Lag(0, 10)
				end(nil)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(records)), "ns/arrival")
		})
	}
}

func TestRuleErrorsNameABoundedNumberOfResources(t *testing.T) {
	tel := start(t, Config{})
	for range 2 {
		for resource := range maxRules + 50 {
			tel.RuleErrors("eu", fmt.Sprint("r", resource), "missing", 1)
		}
	}
	tel.RuleErrors("eu", "r149", "failed", 3)
	page := wantSeries(t, tel,
		`earmark_rule_errors_total{cause="missing",market="eu",resource="r0"} 2`,
		`earmark_rule_errors_total{cause="missing",market="eu",resource="(other)"} 100`,
		`earmark_rule_errors_total{cause="failed",market="eu",resource="r149"} 3`)
	if got := strings.Count(page, "\nearmark_rule_errors_total"); got != maxRules+2 {
		t.Errorf("got %d series", got)
	}
}
