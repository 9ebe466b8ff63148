package pipeline

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/testrig"
	"earmark/producer"
)

// newOutbox makes one that outwaits any pause of the machine, so parcels that are expected surely meet.
func (s *site) newOutbox() *outbox {
	assignments := producer.New(producer.Config{Client: s.worker.Kafka.Client, Topic: s.job.Assignments})
	return &outbox{producer: assignments, patience: testrig.Patience}
}

// parcelOf makes one that does not age during a test.
func parcelOf(value string, confirm func(context.Context) error) *parcel {
	return &parcel{records: []producer.Record{{Value: []byte(value)}}, confirm: confirm, confirmed: time.Now().Add(time.Hour)}
}

// publishTogether has two partitions of one convoy publish a parcel each.
func (s *site) publishTogether(a, b *parcel) (errA, errB error) {
	o := s.newOutbox()
	a.partition, b.partition = 1, 2
	o.expect(a.partition)
	o.expect(b.partition)
	var partitions sync.WaitGroup
	partitions.Go(func() { errA = o.publish(s.t.Context(), a) })
	partitions.Go(func() { errB = o.publish(s.t.Context(), b) })
	partitions.Wait()
	return errA, errB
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
	requests := s.kafka.Fake.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Observe: true, Count: -1})
	errA, errB := s.publishTogether(parcelOf("decision a", stands), parcelOf("decision b", stands))
	testrig.Check(t, errors.Join(errA, errB))
	s.wantValues("decision a", "decision b")
	if requests.Hits() != 1 {
		t.Errorf("the parcels took %d requests", requests.Hits())
	}
}

func TestASupersededParcelIsNotSentAgainAndHoldsUpNoOther(t *testing.T) {
	s := newSite(t, 1)
	s.kafkaProxy.Set(&testrig.Trap{Match: testrig.KafkaRequest(kmsg.Produce, "decision"), Fate: testrig.LoseRequest})
	errA, errB := s.publishTogether(parcelOf("decision a", stands), parcelOf("decision b", superseded))
	if errA != nil || !errors.Is(errB, errSuperseded) {
		t.Errorf("the parcels ended with %v and %v", errA, errB)
	}
	s.wantValues("decision a")
}

func TestAParcelThatHasAgedInTheOutboxIsSentOnlyIfItStillStands(t *testing.T) {
	s := newSite(t, 1)
	o := s.newOutbox()
	a, b := parcelOf("decision a", stands), parcelOf("decision b", superseded)
	a.confirmed = time.Now().Add(-2 * trustedAge)
	b.confirmed = a.confirmed
	errA, errB := o.publish(t.Context(), a), o.publish(t.Context(), b)
	if errA != nil || !errors.Is(errB, errSuperseded) {
		t.Errorf("the parcels ended with %v and %v", errA, errB)
	}
	s.wantValues("decision a")
}
