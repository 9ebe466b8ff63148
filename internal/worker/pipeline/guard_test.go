package pipeline

import (
	"bytes"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
	"earmark/state"
)

// holdWorker makes a trap that keeps a request waiting until release is called.
func holdWorker(t *testing.T, match func([]byte) bool, fate testrig.Fate) (trap *testrig.Trap, held <-chan struct{}, release func()) {
	caught := make(chan struct{})
	released := make(chan struct{})
	trap = &testrig.Trap{Match: match, Fate: fate, Then: func(*testrig.Proxy) {
		close(caught)
		select {
		case <-released:
		case <-t.Context().Done():
		}
	}}
	return trap, caught, func() { close(released) }
}

// stopAfterCommit begins a recovery once the worker has committed its one
// decision, and lets that decision settle as a recovery does.
func (s *site) stopAfterCommit(market string) *state.Restoration {
	view := s.store.Market(market)
	testrig.Eventually(s.t, "the worker's commit", func() bool {
		summary, err := view.Summary(s.t.Context())
		return err == nil && summary.Decided == 1
	})
	restoration, err := view.Stop(s.t.Context())
	testrig.Check(s.t, err)
	time.Sleep(trustedAge + time.Millisecond)
	return restoration
}

// restoreAsFull ends a recovery that found the only unit given to someone else.
// Publishing the worker's commit after that would spend the unit twice.
func (s *site) restoreAsFull(restoration *state.Restoration) {
	history := &state.History{History: market.History{Period: "day", Decided: 1, Used: map[string]engine.Amount{"r": {Units: 1}}}}
	testrig.Check(s.t, restoration.Finish(s.t.Context(), history, time.Now()))
}

// A batch is published when all its markets have committed, so a slow market
// keeps another's decision waiting across a whole recovery.
func TestARecoveryBeforeTheFirstTrySupersedesACommit(t *testing.T) {
	s := newSite(t, 1)
	s.plan(1, "quick", "slow")
	s.send(0, arrival("quick", "a"), arrival("slow", "b"))
	slowTurn := func(request []byte) bool {
		return bytes.Contains(request, []byte("blpop")) && bytes.Contains(request, []byte("{slow}"))
	}
	trap, _, release := holdWorker(t, slowTurn, testrig.Delay)
	s.redisProxy.Set(trap)
	s.start()

	s.restoreAsFull(s.stopAfterCommit("quick"))
	release()
	s.finish()
	s.wantPublished("quick a 2 unassigned", "slow b 1 assigned")
}

// failFirstPublish starts the worker on one arrival, whose decision Kafka never
// gets. The worker hears of the failure when release is called.
func (s *site) failFirstPublish() (release func()) {
	s.plan(1, "eu")
	s.send(0, arrival("eu", "a"))
	trap, held, release := holdWorker(s.t, testrig.KafkaRequest(kmsg.Produce, `"assigned"`), testrig.LoseRequest)
	s.kafkaProxy.Set(trap)
	s.start()
	select {
	case <-held:
	case <-time.After(testrig.Patience):
		s.t.Fatal("the worker never published")
	}
	return release
}

func TestARecoveryBeforeARetrySupersedesACommit(t *testing.T) {
	s := newSite(t, 1)
	release := s.failFirstPublish()
	s.restoreAsFull(s.stopAfterCommit("eu"))
	release()
	s.finish()
	s.wantPublished("eu a 2 unassigned")
}

func TestNothingIsPublishedWhileARecoveryRuns(t *testing.T) {
	s := newSite(t, 1)
	release := s.failFirstPublish()
	restoration := s.stopAfterCommit("eu")
	release()
	testrig.Eventually(t, "the worker to wait or publish", func() bool {
		return s.log.count("partition is waiting") > 0 || s.kafka.Count(t, s.job.Assignments) > 0
	})
	s.wantPublished()

	s.restoreAsFull(restoration)
	s.finish()
	s.wantPublished("eu a 2 unassigned")
}

func TestAnOldCommitThatStandsIsPublished(t *testing.T) {
	s := newSite(t, 1)
	release := s.failFirstPublish()
	time.Sleep(trustedAge + time.Millisecond)
	release()
	s.finish()
	s.wantPublished("eu a 1 assigned")
}
