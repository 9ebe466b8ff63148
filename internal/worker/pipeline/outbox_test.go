package pipeline

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/testrig"
	"earmark/producer"
)

func (s *site) newOutbox() *outbox {
	return &outbox{producer: producer.New(producer.Config{Client: s.worker.Kafka.Client, Topic: s.job.Assignments})}
}

// publishTogether plays the first parcel's part for two others, so that they surely share a request.
func (s *site) publishTogether(o *outbox, confirmA, confirmB func(context.Context) error) (errA, errB error) {
	o.add(new(parcel))
	start := func(value string, confirm func(context.Context) error) <-chan error {
		result := make(chan error, 1)
		go func() { result <- o.publish(s.t.Context(), 0, []producer.Record{{Value: []byte(value)}}, confirm) }()
		return result
	}
	a, b := start("decision a", confirmA), start("decision b", confirmB)
	testrig.Eventually(s.t, "both parcels", func() bool {
		o.mu.Lock()
		defer o.mu.Unlock()
		return len(o.waiting) == 3
	})
	parcels := o.take()[1:]
	err := o.sendTogether(s.t.Context(), parcels)
	for _, p := range parcels {
		p.sent <- err
	}
	return <-a, <-b
}

func (s *site) wantValues(want ...string) {
	s.t.Helper()
	var got []string
	for _, record := range s.kafka.ReadAll(s.t, s.job.Assignments) {
		got = append(got, string(record.Value))
	}
	slices.Sort(got)
	if !slices.Equal(got, want) {
		s.t.Errorf("published %q, want %q", got, want)
	}
}

func stands(context.Context) error { return nil }

func TestParcelsThatShareARequestAreStoredOnce(t *testing.T) {
	s := newSite(t, 1)
	errA, errB := s.publishTogether(s.newOutbox(), stands, stands)
	testrig.Check(t, errors.Join(errA, errB))
	s.wantValues("decision a", "decision b")
}

func TestASupersededParcelIsNotSentAgainAndHoldsUpNoOther(t *testing.T) {
	s := newSite(t, 1)
	s.kafkaProxy.Set(&testrig.Trap{Match: testrig.KafkaRequest(kmsg.Produce, "decision"), Fate: testrig.LoseRequest})
	superseded := func(context.Context) error { return errSuperseded }
	errA, errB := s.publishTogether(s.newOutbox(), stands, superseded)
	if errA != nil || !errors.Is(errB, errSuperseded) {
		t.Errorf("the parcels ended with %v and %v", errA, errB)
	}
	s.wantValues("decision a")
}
