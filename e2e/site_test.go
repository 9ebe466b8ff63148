package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

// site is one user's Kafka topics, Redis and workers.
type site struct {
	t     *testing.T
	kafka *testrig.Kafka
	redis *testrig.Redis
	job   testrig.Job
}

func newSite(t *testing.T, partitions int) *site {
	t.Parallel()
	k := testrig.SharedKafka(t)
	return &site{t: t, kafka: k, redis: testrig.StartRedis(t), job: k.NewJob(t, partitions)}
}

func (s *site) startWorkers(n int) (workers []*testrig.Process) {
	for range n {
		workers = append(workers, testrig.StartWorker(s.t, s.job, s.redis.URL))
	}
	return workers
}

func (s *site) preprocessor(args ...string) string {
	s.t.Helper()
	return testrig.Run(s.t, "preprocessor", append(args, "--redis-url", s.redis.URL)...)
}

// plan takes the rows of the two files.
func (s *site) plan(resources, forecast string, args ...string) {
	s.t.Helper()
	s.preprocessor(append([]string{"plan", "--resources", testrig.WriteFile(s.t, "resources.csv", "id,capacity\n"+resources),
		"--forecast", testrig.WriteFile(s.t, "forecast.csv", "eligible,count\n"+forecast)}, args...)...)
}

// send returns once the workers have acknowledged the messages.
func (s *site) send(messages ...string) {
	s.t.Helper()
	testrig.Send(s.t, s.kafka.Client, testrig.Records(s.job.Arrivals, len(s.kafka.Ends(s.t, s.job.Arrivals)), messages...)...)
	s.kafka.WaitCommitted(s.t, s.job.Group, s.job.Arrivals)
}

type sentDecision struct {
	ID, Market, Period, Status, Resource, Reason string
	Seq                                          int64
	Shares                                       []sentShare
	Cost                                         *float64
}

type sentShare struct {
	Resource string
	Amount   float64
}

func (d sentDecision) given() []sentShare {
	switch {
	case d.Resource == "":
		return d.Shares
	case d.Cost != nil:
		return []sentShare{{d.Resource, *d.Cost}}
	}
	return []sentShare{{d.Resource, 1}}
}

// decisions reads the topic with the standard library alone, and returns the
// distinct decisions by seq. It fails if one message got two answers.
func (s *site) decisions() (list []sentDecision) {
	s.t.Helper()
	first := map[string][]byte{}
	for _, record := range s.kafka.ReadAll(s.t, s.job.Assignments) {
		var d sentDecision
		testrig.Check(s.t, json.Unmarshal(record.Value, &d))
		subject := fmt.Sprint(d.Market, d.Status == "released", d.ID)
		if earlier, seen := first[subject]; !seen {
			first[subject], list = record.Value, append(list, d)
		} else if !bytes.Equal(earlier, record.Value) {
			s.t.Fatalf("two answers:\n%s\n%s", earlier, record.Value)
		}
		if string(record.Key) != d.ID {
			s.t.Fatalf("key %q on %s", record.Key, record.Value)
		}
	}
	slices.SortFunc(list, func(a, b sentDecision) int { return int(a.Seq - b.Seq) })
	return list
}

type liveStatus struct {
	Decided   int64
	Resources []struct {
		ID             string
		Capacity, Used float64
	}
}

func (s *site) status() (status liveStatus) {
	s.t.Helper()
	testrig.Check(s.t, json.Unmarshal([]byte(s.preprocessor("status", "--json")), &status))
	return status
}

// books checks that seq has no gap and that status agrees with the topic, and
// returns what each resource has.
func (s *site) books(decisions int) map[string]float64 {
	s.t.Helper()
	list := s.decisions()
	status := s.status()
	used := map[string]float64{}
	if len(list) != decisions || status.Decided != int64(decisions) {
		s.t.Fatalf("the topic has %d decisions and status %d, want %d", len(list), status.Decided, decisions)
	}
	for i, d := range list {
		if d.Seq != int64(i+1) {
			s.t.Fatalf("decision %d has seq %d", i+1, d.Seq)
		}
		for _, share := range d.given() {
			used[share.Resource] += map[string]float64{"assigned": 1, "released": -1}[d.Status] * share.Amount
		}
	}
	for _, r := range status.Resources {
		if math.Abs(r.Used-used[r.ID]) > 1e-6 {
			s.t.Fatalf("status gives %s %v, and the topic %v", r.ID, r.Used, used[r.ID])
		}
	}
	return used
}

func order(id string, eligible ...string) string {
	text, _ := json.Marshal(map[string]any{"id": id, "eligible": append([]string{}, eligible...)})
	return string(text)
}

func orders(prefix string, n int, eligible ...string) (messages []string) {
	for i := range n {
		messages = append(messages, order(fmt.Sprint(prefix, i), eligible...))
	}
	return messages
}

// town is a made-up day whose forecast is wrong in both directions.
type town struct {
	resources, forecast string
	messages            []string
	capacity            map[string]float64
	eligible            map[string][]string
}

func newTown(arrivals int) town {
	random := rand.New(rand.NewPCG(5, 6))
	w := town{capacity: map[string]float64{}, eligible: map[string][]string{}}
	const depots = 40
	for r := range depots {
		id := fmt.Sprint("d", r)
		w.capacity[id] = float64(random.IntN(2 * arrivals / depots))
		w.resources += fmt.Sprintln(id + "," + fmt.Sprint(w.capacity[id]))
	}
	var types [][]string
	for i := range 150 {
		types = append(types, []string{fmt.Sprint("d", random.IntN(depots)), fmt.Sprint("d", random.IntN(depots)), fmt.Sprint("d", random.IntN(depots/2))})
		if i < 120 {
			w.forecast += fmt.Sprintln(strings.Join(types[i], "|") + "," + fmt.Sprint(random.IntN(arrivals/70)))
		}
	}
	for i := range arrivals {
		id := fmt.Sprint("o", i)
		w.eligible[id] = types[random.IntN(len(types))]
		w.messages = append(w.messages, order(id, append([]string{"closed"}, w.eligible[id]...)...))
	}
	return w
}
