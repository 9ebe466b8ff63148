package e2e

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"earmark/internal/testrig"
)

func cancellation(id string) string { return fmt.Sprintf(`{"kind":"release","id":%q}`, id) }

// wantReasons compares the reasons that an id has had, in order and without copies.
func (s *site) wantReasons(id string, want ...string) {
	s.t.Helper()
	var got []string
	seen := map[string]bool{}
	for _, record := range s.kafka.ReadAll(s.t, s.job.Assignments) {
		var d sentDecision
		testrig.Check(s.t, json.Unmarshal(record.Value, &d))
		if d.ID == id && !seen[string(record.Value)] {
			got = append(got, d.Reason)
		}
		seen[string(record.Value)] = true
	}
	if !slices.Equal(got, want) {
		s.t.Fatalf("%s was answered %q, want %q", id, got, want)
	}
}

func (s *site) wantUsed(want float64) {
	s.t.Helper()
	if used := s.status().Resources[0].Used; used != want {
		s.t.Fatalf("%v are used, want %v", used, want)
	}
}

func TestRefusalsPushNoAssignmentOutOfTheWindowOrOutOfARecovery(t *testing.T) {
	s := newSite(t, 1)
	flags := s.planFlags("a,3\n", "--period=tue", "--id-window=100", "--early-release=remember")
	s.preprocessor(append([]string{"plan"}, flags...)...)
	s.startWorkers(1)
	s.send(orders("held", 3, "a")...)
	s.send(orders("refused", 300, "a")...)
	s.send(cancellation("held0"))
	s.wantReasons("held0", "planned", "released")

	s.send(orders("more than a recovery's slack", 70_000, "none")...)
	s.send(cancellation("held1"))
	s.redis.Do("FLUSHALL")
	s.wantSuccess(s.recover(flags...))
	s.wantUsed(1)
	s.send(orders("after", 300, "none")...)
	s.send(cancellation("held2"), cancellation("held0"), cancellation("early"))
	s.wantReasons("held2", "reserved", "released")
	s.wantReasons("early", "released_early")
	s.wantUsed(0)
}

func TestARecoveryGivesAnIDThatIsUsedAgainNoOldAnswer(t *testing.T) {
	s := newSite(t, 1)
	flags := s.planFlags("a,3\nb,3\n", "--period=tue", "--id-window=100")
	s.preprocessor(append([]string{"plan"}, flags...)...)
	worker := s.startWorkers(1)[0]
	s.send(order("arrival", "none"), order("release", "b"), cancellation("release"), order("both", "b"), cancellation("both"))
	s.send(orders("between", 300, "none")...)
	s.send(order("release", "b"))
	worker.Stop()
	s.kafka.Produce(t, s.job.Arrivals, order("arrival", "b"), cancellation("release"), order("both", "b"), cancellation("both"))

	s.redis.Do("FLUSHALL")
	s.wantSuccess(s.recover(flags...))
	s.startWorkers(1)
	s.send()
	s.wantReasons("arrival", "no_eligible", "reserved")
	s.wantReasons("release", "reserved", "released", "reserved", "released")
	s.wantReasons("both", "reserved", "released", "reserved", "released")
	if used := s.status().Resources[1].Used; used != 1 {
		t.Fatalf("%v are used", used)
	}
}
