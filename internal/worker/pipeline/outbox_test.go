package pipeline

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/testrig"
	"earmark/producer"
)

func (s *site) newOutbox() *outbox {
	return &outbox{producer: producer.New(producer.Config{Client: s.worker.Kafka.Client, Topic: s.job.Assignments})}
}

func parcelOf(value string, confirm func(context.Context) error) *parcel {
	return &parcel{records: []producer.Record{{Value: []byte(value)}}, confirm: confirm, confirmed: time.Now()}
}

// publishTogether plays the first parcel's part for two others, so that they surely share a request.
func (s *site) publishTogether(o *outbox, confirmA, confirmB func(context.Context) error) (errA, errB error) {
	o.queue.Bring(0, o.producer, new(parcel))
	start := func(partition int, own *parcel) <-chan error {
		own.partition = partition
		result := make(chan error, 1)
		go func() { result <- o.publish(s.t.Context(), own) }()
		return result
	}
	o.expect(1)
	o.expect(2)
	a, b := start(1, parcelOf("decision a", confirmA)), start(2, parcelOf("decision b", confirmB))
	parcels := o.queue.Take(o.producer, time.Minute)[1:]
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

func superseded(context.Context) error { return errSuperseded }

func TestParcelsThatShareARequestAreStoredOnce(t *testing.T) {
	s := newSite(t, 1)
	errA, errB := s.publishTogether(s.newOutbox(), stands, stands)
	testrig.Check(t, errors.Join(errA, errB))
	s.wantValues("decision a", "decision b")
}

func TestASupersededParcelIsNotSentAgainAndHoldsUpNoOther(t *testing.T) {
	s := newSite(t, 1)
	s.kafkaProxy.Set(&testrig.Trap{Match: testrig.KafkaRequest(kmsg.Produce, "decision"), Fate: testrig.LoseRequest})
	errA, errB := s.publishTogether(s.newOutbox(), stands, superseded)
	if errA != nil || !errors.Is(errB, errSuperseded) {
		t.Errorf("the parcels ended with %v and %v", errA, errB)
	}
	s.wantValues("decision a")
}

func TestAParcelThatHasAgedInTheOutboxIsSentOnlyIfItStillStands(t *testing.T) {
	s := newSite(t, 1)
	o := s.newOutbox()
	a, b := parcelOf("decision a", stands), parcelOf("decision b", superseded)
	a.confirmed = a.confirmed.Add(-2 * trustedAge)
	b.confirmed = a.confirmed
	errA, errB := o.publish(t.Context(), a), o.publish(t.Context(), b)
	if errA != nil || !errors.Is(errB, errSuperseded) {
		t.Errorf("the parcels ended with %v and %v", errA, errB)
	}
	s.wantValues("decision a")
}
