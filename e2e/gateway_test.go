package e2e

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"earmark/internal/testrig"
)

func (s *site) wasPublished(decision string) bool {
	return slices.ContainsFunc(s.kafka.ReadAll(s.t, s.job.Assignments), func(r *kgo.Record) bool { return string(r.Value) == decision })
}

func TestACallerGetsThePublishedDecision(t *testing.T) {
	s := newSite(t, 4)
	s.plan("van,2\n", "van,0\n")
	// Other producers' shape does not apply to what a gateway writes.
	testrig.StartWorker(t, s.job, s.redis.URL, "--field", "message=payload")
	c := s.startGateway()

	first := c.want("a assigned", patient, order("a", "van"))
	if again := c.want("a assigned", patient, "\uFEFF{\r\n  \"id\": \"a\",\r\n  \"eligible\": []\r\n}\r\n"); again != first || !s.wasPublished(first) {
		t.Errorf("the answers are %s and %s", first, again)
	}
	if written := s.kafka.ReadAll(t, s.job.Arrivals)[1]; string(written.Value) != `{"id":"a","eligible":[]}` || string(written.Key) != "default" {
		t.Errorf("the topic has %s under the key %s", written.Value, written.Key)
	}

	// In any other order, the last unit would go to someone else.
	var array, want []string
	for i := range 25 {
		id, rival := fmt.Sprint("b", i), fmt.Sprint("c", i)
		array = append(array, order(id, "van"), order(rival, "van"), releaseOf(id), order(id, "van"))
		want = append(want, id+" assigned", rival+" full", id+" released", id+" assigned")
	}
	c.want("["+strings.Join(want, ", ")+"]", patient, arrayOf(array...))
	c.want("[]", "", "[]")

	const elsewhere = `{"id":"d","market":"mars","eligible":["van"]}`
	wantPhrases(t, c.want("422 no_plan", patient, elsewhere), "the market has no plan")
	wantPhrases(t, c.want("422 malformed", patient, `{"id":"d","eligible":[{"resource":"van","cost":2}]}`), "--terms")
	c.want("[400 malformed, 422 no_plan, e assigned, 400 malformed]", patient, arrayOf("7", elsewhere, order("e", "van"), `{"eligible":[]}`))
	if used := s.books(77); used["van"] != 2 {
		t.Errorf("%v is used", used)
	}

	page := waitMetrics(t, c.Addr, map[string]float64{
		`earmark_gateway_requests_total{code="200"}`: 5, `earmark_gateway_requests_total{code="422"}`: 2, "earmark_gateway_ready": 1,
		`earmark_gateway_messages_total{outcome="decided"}`: 103, `earmark_gateway_messages_total{outcome="no_plan"}`: 2,
		"earmark_gateway_in_flight": 0, "earmark_gateway_duration_seconds_count": 5,
	})
	// Alerts and scaling count workers by these.
	if strings.Contains(page, "earmark_ready") || strings.Contains(page, "earmark_useful_workers") {
		t.Error("the gateway passes for a worker")
	}
	wantCleanStop(t, c.Process)
}

func TestABadRequestSendsNothing(t *testing.T) {
	s := newSite(t, 1)
	s.job.Arrivals = s.kafka.NewTopic(t, 1, "max.message.bytes=100000")
	c := s.startGateway()
	padded := func(padding string) string { return `{"id":"a","note":"` + padding + `"}` }
	var noise strings.Builder
	for noise.Len() < 300_000 {
		noise.WriteString(rand.Text())
	}
	for _, bad := range []struct{ want, says, query, body string }{
		{"400 empty", "empty", "", ""},
		{"400 malformed", "not a JSON object", "", "id=a"},
		{"400 malformed", "ends too soon", "", `{"id":"a"`},
		{"400 malformed", "text follows", "", order("a") + "\n" + order("b")},
		{"400 malformed", "eligble", "", `{"id":"a","eligble":["van"]}`},
		{"400 malformed", "after 1 whole", "", "[" + order("a") + ",]"},
		{"400 oversized", "id is over the limit", "", order(strings.Repeat("a", 1025))},
		{"400 bad_parameter", "such as 50ms", "timeout=50", order("a")},
		{"413 oversized", "100 messages", "", arrayOf(orders("a", 101)...)},
		{"413 oversized", "1048576 bytes", "", padded(strings.Repeat("x", 1<<20))},
		{"413 oversized", "max.message.bytes", patient, padded(noise.String())},
	} {
		wantPhrases(t, c.want(bad.want, bad.query, bad.body), bad.says)
	}
	for _, page := range [][]string{{"Origin", "https://shop.example"}, {"Origin", "null"}, {"Sec-Fetch-Site", "same-site"}, {"Host", "shop.example"}} {
		c.want("403 other_origin", "", order("a"), page...)
	}
	for path, want := range map[string]string{"/v1/messages": "405 wrong_method", "/": "404 unknown_path", "/debug/pprof/": "404 unknown_path"} {
		if _, body := httpGet(c.Addr, path); gist(body) != want {
			t.Errorf("GET %s: %s", path, body)
		}
	}
	if sent := s.kafka.Count(t, s.job.Arrivals); sent > 0 {
		t.Errorf("%d messages were sent", sent)
	}
}

func TestACallerWhoHasLeftSpendsNothing(t *testing.T) {
	s := newSite(t, 2)
	s.plan("van,1\n", "van,0\n")
	worker := s.startWorkers(1)[0]
	c := s.startGateway()
	held := c.want("held assigned", patient, order("held", "van"))
	const elsewhere = `{"id":"later","market":"mars","eligible":["van"]}`
	wantCleanStop(t, worker)

	// The follow-up has the whole array written, however soon its caller leaves.
	c.want("504 timeout", "timeout=1ns", arrayOf(releaseOf("held"), order("held", "van"), order("gone", "van"), elsewhere))
	s.kafka.WaitRecords(t, s.job.Arrivals, 5)
	s.startWorkers(1)
	s.kafka.WaitCommitted(t, s.job.Group, s.job.Arrivals)
	if used := s.books(3); used["van"] != 0 {
		t.Errorf("%v is used: the release must count, and the arrival not", used)
	}
	c.want("gone too_late", patient, order("gone", "van"))
	if again := c.want("held assigned", patient, order("held", "van")); again != held {
		t.Errorf("%s became %s", held, again)
	}

	// An operator's redrive has no caller to be late for.
	s.plan("van,1\n", "van,0\n", "--market", "mars")
	testrig.Run(t, "preprocessor", append([]string{"redrive", "--cause", "no_plan"}, s.job.WorkerFlags()...)...)
	c.want("later assigned", patient, elsewhere)

	// Nor has a replay into another topic.
	replay := &site{t: t, kafka: s.kafka, redis: testrig.StartRedis(t), job: s.kafka.NewJob(t, 1)}
	replay.job.Arrivals = s.job.Arrivals
	replay.plan("van,1\n", "van,0\n")
	replay.startWorkers(1)
	replay.kafka.WaitCommitted(t, replay.job.Group, replay.job.Arrivals)
	if last := replay.decisions()[2]; last.ID != "gone" || last.Status != "assigned" {
		t.Errorf("the replay has %+v", last)
	}
}

func TestAFullGatewayRefusesAtOnceAndDrainsWhatItHolds(t *testing.T) {
	s := newSite(t, 1)
	s.plan("van,5\n", "van,0\n")
	c, hasty := s.startGateway("--max-in-flight", "2"), s.startGateway("--drain-timeout", "1ms")
	first, second := c.postAside(patient, order("a", "van")), c.postAside(patient, order("a", "van"))
	third := hasty.postAside(patient, order("b", "van"))
	s.kafka.WaitRecords(t, s.job.Arrivals, 3)
	c.want("429 overloaded", patient, order("c", "van"))

	wantCleanStop(t, hasty.Process)
	if got := third(); got != "504 timeout" {
		t.Errorf("a drain that ran out answered %s", got)
	}
	c.Signal(syscall.SIGTERM)
	testrig.Eventually(t, "the gateway to take no more", func() bool {
		status, _ := httpGet(c.Addr, "/readyz")
		return status != http.StatusOK
	})
	s.startWorkers(1)
	if a, b := first(), second(); a != "a assigned" || b != a || c.Wait() != 0 {
		t.Errorf("the drain answered %s and %s, and ended with %s", a, b, c.Ending())
	}
	s.kafka.WaitCommitted(t, s.job.Group, s.job.Arrivals)
	s.books(2)
}

func TestAGatewayOutwaitsKafkaAndKeepsOnlyFollowUps(t *testing.T) {
	s := newSite(t, 1)
	s.plan("van,1\n", "van,0\n")
	s.startWorkers(1)
	proxy, brokers := s.kafka.StartProxy(t)
	job := s.job
	job.Brokers = strings.Join(brokers, ",")
	c := callerOf(t, testrig.StartGateway(t, job))
	c.want("a assigned", patient, order("a", "van"))
	waitHTTP(t, c.Process, c.Addr, "/readyz", http.StatusOK)

	proxy.Cut()
	c.want("504 timeout", "timeout=100ms", order("gone", "van"))
	c.want("504 timeout", "timeout=10ms", releaseOf("a"))
	c.want("504 timeout", "timeout=10ms", order("gone too", "van"))
	waitHTTP(t, c.Process, c.Addr, "/readyz", http.StatusServiceUnavailable)
	waitHTTP(t, c.Process, c.Addr, "/healthz", http.StatusOK)
	proxy.Mend()
	c.want("b assigned", patient, order("b", "van"))
	waitHTTP(t, c.Process, c.Addr, "/readyz", http.StatusOK)
	if used := s.books(int(s.status().Decided)); used["van"] != 1 {
		t.Errorf("%v is used", used)
	}
	if slices.ContainsFunc(s.decisions(), func(d sentDecision) bool { return d.ID == "gone" }) {
		t.Error("an arrival was written after its caller had left")
	}
}
