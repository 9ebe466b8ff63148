package pipeline

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/testrig"
)

// fetchLog has the partitions of each fetch that the broker got.
type fetchLog struct {
	mu      sync.Mutex
	fetches [][]int32
}

func (s *site) logFetches() *fetchLog {
	log := new(fetchLog)
	s.kafka.Fake.ControlKey(int16(kmsg.Fetch), func(request kmsg.Request) (kmsg.Response, error, bool) {
		s.kafka.Fake.KeepControl()
		var partitions []int32
		for _, topic := range request.(*kmsg.FetchRequest).Topics {
			for _, p := range topic.Partitions {
				partitions = append(partitions, p.Partition)
			}
		}
		log.mu.Lock()
		defer log.mu.Unlock()
		log.fetches = append(log.fetches, partitions)
		return nil, nil, false
	})
	return log
}

// take returns the fetches since the last call.
func (l *fetchLog) take() [][]int32 {
	l.mu.Lock()
	defer l.mu.Unlock()
	fetches := l.fetches
	l.fetches = nil
	return fetches
}

func TestOneMarketMovesInTwoConvoysAndSeveralInOne(t *testing.T) {
	const partitions = 4
	s := newSite(t, partitions)
	log := s.logFetches()
	s.plan(1_000_000, "a", "b")
	s.start()
	var sent int64
	round := func(markets ...string) {
		var messages []string
		for _, market := range markets {
			for range partitions {
				messages = append(messages, arrival(market, fmt.Sprint(sent)))
				sent++
			}
		}
		testrig.Send(t, s.kafka.Client, testrig.Records(s.job.Arrivals, partitions, messages...)...)
		testrig.Eventually(t, "the answers", func() bool { return s.kafka.Count(t, s.job.Assignments) >= sent })
	}

	for range 3 { // a partition's first fetches are made before it has chosen
		round("a")
	}
	log.take()
	paired := map[int32]bool{}
	testrig.Eventually(t, "each partition to share a fetch", func() bool {
		round("a")
		for _, fetch := range log.take() {
			if len(fetch) > partitions/2 {
				t.Fatalf("partitions %v shared a fetch", fetch)
			}
			if len(fetch) == 2 {
				paired[fetch[0]] = true
				paired[fetch[1]] = true
			}
		}
		return len(paired) == partitions
	})

	testrig.Eventually(t, "one fetch for all partitions", func() bool {
		round("a", "b")
		return slices.ContainsFunc(log.take(), func(fetch []int32) bool { return len(fetch) == partitions })
	})
}
