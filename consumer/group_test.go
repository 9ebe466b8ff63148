package consumer

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/kafka/kafkawire"
	"earmark/internal/testrig"
)

func TestNextMemberStartsAtTheCommittedOffsetAndNote(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic, group := k.NewTopic(t, 1), testrig.Name("group")
		k.Produce(t, topic, "a", "b")
		first := newProbe(t, k.Brokers, group, topic).start()
		first.expect("a", "b")
		first.stop()
		if first.claims[0].Offset != -1 || first.lag[0] != -1 || first.joined.Load() {
			t.Errorf("claims %v, lag %v, joined %v", first.claims, first.lag, first.joined.Load())
		}
		k.Produce(t, topic, "c")
		second := newProbe(t, k.Brokers, group, topic).start()
		second.expect("c")
		second.stop()
		want := Claim{Topic: topic, TopicID: first.claims[0].TopicID, Offset: 2, Note: "up to 1"}
		if batch := second.batches[0]; second.claims[0] != want || batch.Committed != 2 || batch.End != 3 {
			t.Errorf("claim %+v, batch %+v", second.claims[0], batch)
		}
	})
}

func TestBlockedPartitionHoldsUpNoOtherAndIsNotCommitted(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic, group := k.NewTopic(t, 2), testrig.Name("group")
		p := newProbe(t, k.Brokers, group, topic)
		entered, release := p.blockOn(func(batch *Batch) bool { return batch.Partition == 0 })
		p.start()
		k.Produce(t, topic, "a0", "a1")
		<-entered
		k.Produce(t, topic, "b0", "b1")
		p.await("the second page", func() bool { return p.lag[0] == 2 })
		k.Produce(t, topic, "c0", "c1") // both pages are full: only the lag's own request sees this
		p.expect("a1", "b1", "c1")
		p.await("the lag to grow", func() bool { return p.lag[0] == 3 })
		testrig.Eventually(t, "the free partition's commit", func() bool { return k.Committed(t, group, topic)[1] == 3 })
		if offset, ok := k.Committed(t, group, topic)[0]; ok {
			t.Fatalf("the blocked partition was committed at %d", offset)
		}
		release()
		k.WaitCommitted(t, group, topic)
	})
}

func TestDrainLetsARunningHandlerFinishAndCommits(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic, group := k.NewTopic(t, 2), testrig.Name("group")
		k.Produce(t, topic, "a")
		p := newProbe(t, k.Brokers, group, topic)
		entered, release := p.blockOn(everyBatch)
		p.start()
		<-entered
		p.cancel()
		p.await("the drain to let the idle partition go", func() bool { return p.lag[1] == -1 })
		release()
		p.stop()
		p.expect("a")
		testrig.Check(t, k.Behind(t, group, topic))
	})
}

func TestDrainEndsAStuckHandlerWithoutCommitting(t *testing.T) {
	t.Parallel()
	k := testrig.FakeKafka(t)
	topic := k.NewTopic(t, 1)
	k.Produce(t, topic, "a")
	p := newProbe(t, k.Brokers, "group", topic)
	p.config.DrainTimeout = time.Millisecond
	entered, _ := p.blockOn(everyBatch)
	p.start()
	<-entered
	p.stop()
	if committed := k.Committed(t, "group", topic); len(committed) > 0 {
		t.Errorf("committed %v", committed)
	}
}

func TestMembersShareAndHandOverPartitions(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic, group := k.NewTopic(t, 2), testrig.Name("group")
		one, other := newProbe(t, k.Brokers, group, topic).start(), newProbe(t, k.Brokers, group, topic).start()
		k.WaitMembers(t, group, 2)
		k.Produce(t, topic, "a", "a")
		one.expect("a")
		other.expect("a")
		one.stop()
		k.Produce(t, topic, "b", "b")
		other.expect("a", "b", "b")
	})
}

func TestFormerOwnerCannotRewindAPartition(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic, group := k.NewTopic(t, 1), testrig.Name("group")
		k.Produce(t, topic, "a")
		proxy, brokers := k.StartProxy(t)
		former := newProbe(t, brokers, group, topic)
		former.config.SessionTimeout = time.Second
		entered, release := make(chan bool, 10), make(chan bool)
		former.before = func(context.Context, *Batch) error { // deaf to its context, as a frozen process is
			entered <- true
			<-release
			return nil
		}
		former.start()
		<-entered
		proxy.Cut()
		k.Produce(t, topic, "b", "c")
		newProbe(t, k.Brokers, group, topic).start()
		k.WaitCommitted(t, group, topic)
		proxy.Mend()
		close(release)
		k.WaitMembers(t, group, 2)
		former.stop()
		testrig.Check(t, k.Behind(t, group, topic))
		former.expect("a")
	})
}

func TestRewindRedeliversToANewHandler(t *testing.T) {
	t.Parallel()
	k := testrig.FakeKafka(t)
	topic := k.NewTopic(t, 1)
	p := newProbe(t, k.Brokers, "group", topic)
	var rewound atomic.Bool
	p.before = func(_ context.Context, batch *Batch) error {
		if batch.Records[0].Offset == 1 && !rewound.Swap(true) {
			return ErrRewind
		}
		return nil
	}
	k.Produce(t, topic, "a")
	p.start().expect("a")
	k.Produce(t, topic, "b")
	p.expect("a", "b")
	p.stop()
	if len(p.claims) != 2 || p.claims[1].Offset != 1 || p.claims[1].Note != "up to 0" {
		t.Errorf("claims %+v", p.claims)
	}
}

func TestHandlerFailureEndsRun(t *testing.T) {
	t.Parallel()
	k := testrig.FakeKafka(t)
	topic := k.NewTopic(t, 2)
	k.Produce(t, topic, "a")
	p, failure := newProbe(t, k.Brokers, "group", topic), errors.New("failure")
	p.before = func(context.Context, *Batch) error { return failure }
	if err := p.start().result(); !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
}

func TestMissingRightsEndRun(t *testing.T) {
	t.Parallel()
	for key, code := range map[kmsg.Key]*kerr.Error{
		kmsg.JoinGroup: kerr.GroupAuthorizationFailed, kmsg.Fetch: kerr.TopicAuthorizationFailed, kmsg.OffsetCommit: kerr.GroupAuthorizationFailed,
	} {
		k := testrig.FakeKafka(t)
		topic := k.NewTopic(t, 1)
		k.Produce(t, topic, "a")
		k.Fake.Fault(kfake.Fault{Keys: []kmsg.Key{key}, Err: code, Count: -1})
		if err := newProbe(t, k.Brokers, "group", topic).start().result(); !errors.Is(err, kafka.Error(code.Code)) {
			t.Errorf("%s: got %v", key.Name(), err)
		}
	}
}

func TestWaitsForAMissingTopicWithoutCreatingIt(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic := testrig.Name("late")
		p := newProbe(t, k.Brokers, testrig.Name("group"), topic).start()
		p.await("some tries", func() bool { return p.retries.Load() > 5 })
		if _, err := kafkawire.Describe(t.Context(), p.config.Client, topic); !errors.Is(err, kafka.UnknownTopicOrPartition) {
			t.Fatalf("the topic exists: %v", err)
		}
		k.CreateTopic(t, topic, 1)
		k.Produce(t, topic, "a")
		p.expect("a")
		k.DeleteTopic(t, topic)
	})
}

func TestAddedPartitionsAreReadFromTheirStart(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic := k.NewTopic(t, 1)
		k.Produce(t, topic, "a")
		p := newProbe(t, k.Brokers, testrig.Name("group"), topic).start()
		p.expect("a")
		k.GrowTopic(t, topic, 3)
		k.Produce(t, topic, "b", "c", "d")
		p.expect("a", "b", "c", "d")
	})
}

func TestRecreatedTopicIsAnotherSource(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic, group := k.NewTopic(t, 1), testrig.Name("group")
		k.Produce(t, topic, "a", "b")
		p := newProbe(t, k.Brokers, group, topic).start()
		k.WaitCommitted(t, group, topic)
		k.DeleteTopic(t, topic)
		k.CreateTopic(t, topic, 1)
		k.Produce(t, topic, "c", "d", "e") // the old offset is in range again
		p.expect("a", "b", "c", "d", "e")
		p.stop()
		if last := p.batches[len(p.batches)-1]; last.TopicID == p.batches[0].TopicID {
			t.Errorf("both topics have the id %s", last.TopicID)
		}
	})
}

func TestOffsetOfAnotherTopicWaitsUntilThisOneIsDeclaredACopyOrNew(t *testing.T) {
	const earlier = "0123456789012345678901"
	t.Parallel()
	k := testrig.FakeKafka(t)
	topic := k.NewTopic(t, 1)
	k.Produce(t, topic, "a", "b")
	p := newProbe(t, k.Brokers, "group", topic)
	late := &coordinator{client: p.config.Client, group: "group"}
	testrig.Check(t, late.commit(t.Context(), "", -1, []place{{Claim: Claim{Topic: topic, TopicID: earlier, Offset: 1}, committedFor: earlier}}))
	p.start().awaitBlocked(0, kafkawire.UnclearOffsets)
	p.stop()
	if len(p.claims) > 0 {
		t.Fatalf("the partition was opened at %+v", p.claims)
	}
	told := newProbe(t, k.Brokers, "group", topic)
	told.config.CopyOf = earlier
	told.start().expect("b")
	told.stop()
	k.Produce(t, topic, "c")
	later := newProbe(t, k.Brokers, "group", topic).start() // the commit remembers
	later.expect("c")
	later.stop()
	if told.batches[0].TopicID == earlier || later.batches[0].TopicID != told.batches[0].TopicID {
		t.Errorf("batches %+v and %+v", told.batches, later.batches)
	}
	testrig.Check(t, late.commit(t.Context(), "", -1, []place{{Claim: Claim{Topic: topic, TopicID: earlier, Offset: 1}, committedFor: earlier}}))
	anew := newProbe(t, k.Brokers, "group", topic)
	anew.config.CopyOf = notACopy
	anew.start().expect("a", "b", "c")
}

func TestOffsetBelowTheStartIsReportedAndSkipsNothingThatExists(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic, group := k.NewTopic(t, 1), testrig.Name("group")
		k.Produce(t, topic, "a", "b", "c", "d", "e")
		k.SetOffset(t, group, topic, 0, 1)
		k.DeleteRecords(t, topic, 0, 3)
		p := newProbe(t, k.Brokers, group, topic).start()
		p.expect("d", "e")
		if skipped := p.skipped.Load(); skipped != 2 {
			t.Errorf("reported %d records lost, want 2", skipped)
		}
	})
}

func TestOffsetPastTheEndRereadsThePartitionUnderANewID(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic, group := k.NewTopic(t, 1), testrig.Name("group")
		k.Produce(t, topic, "a", "b", "c")
		k.DeleteRecords(t, topic, 0, 1)
		k.SetOffset(t, group, topic, 0, 100)
		p := newProbe(t, k.Brokers, group, topic).start()
		p.expect("b", "c")
		p.stop()
		claims, err := Committed(t.Context(), p.config.Client, group, topic)
		testrig.Check(t, err)
		batch := p.batches[0]
		if !strings.HasPrefix(batch.TopicID, p.claims[0].TopicID+"+") || batch.Committed != 1 || claims[0].TopicID != batch.TopicID || p.skipped.Load() != 0 {
			t.Errorf("claims %+v, batch %+v, committed %+v, skipped %d", p.claims, batch, claims, p.skipped.Load())
		}
	})
}

func TestRidesOutLeaderMovesAndPassingErrors(t *testing.T) {
	t.Parallel()
	k := testrig.FakeKafka(t, kfake.NumBrokers(3))
	topic := k.NewTopic(t, 3)
	p := newProbe(t, k.Brokers, "group", topic).start()
	var want []string
	for round, fault := range []kfake.Fault{
		{Keys: []kmsg.Key{kmsg.Fetch}, Err: kerr.OffsetOutOfRange}, // from a deposed leader
		{Keys: []kmsg.Key{kmsg.Fetch}, Err: kerr.KafkaStorageError, Count: 4},
		{Keys: []kmsg.Key{kmsg.OffsetCommit}, Err: kerr.CoordinatorLoadInProgress, Count: 3},
		{Keys: []kmsg.Key{kmsg.Heartbeat}, Err: kerr.NotCoordinator},
	} {
		injected := k.Fake.Fault(fault)
		testrig.Check(t, k.Fake.MoveTopicPartition(topic, 0, int32(round%3)))
		values := numbered(strings.Repeat("x", round)+"%d", 6)
		k.Produce(t, topic, values...)
		want = append(want, values...)
		k.WaitCommitted(t, "group", topic)
		testrig.Eventually(t, "the fault", func() bool { return injected.Hits() > 0 })
	}
	p.expect(want...)
}

// A member that came back under a new id would wait a session for its old one.
func TestOutageKeepsTheMembership(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic, group := k.NewTopic(t, 1), testrig.Name("group")
		proxy, brokers := k.StartProxy(t)
		p := newProbe(t, brokers, group, topic)
		p.config.SessionTimeout = 2 * testrig.Patience
		k.Produce(t, topic, "a")
		p.start().expect("a")
		proxy.Cut()
		k.Produce(t, topic, "b")
		p.await("some tries", func() bool { return p.retries.Load() > 10 })
		proxy.Mend()
		p.expect("a", "b")
		k.WaitCommitted(t, group, topic)
	})
}

func TestBatchesGrowToAboutAMegabyte(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic := k.NewTopic(t, 1)
		values := numbered("%01000d", 3000)
		for chunk := range slices.Chunk(values, 100) {
			k.Produce(t, topic, chunk...)
		}
		p := newProbe(t, k.Brokers, testrig.Name("group"), topic).start()
		p.expect(values...)
		p.stop()
		if p.sizes[0] < 900 || slices.Max(p.sizes) > 1100 {
			t.Errorf("batches of %v records of 1,000 bytes", p.sizes)
		}
	})
}

func TestAllThatComesDuringABatchMakesOneNextBatch(t *testing.T) {
	t.Parallel()
	k := testrig.FakeKafka(t)
	topic := k.NewTopic(t, 1)
	p := newProbe(t, k.Brokers, testrig.Name("group"), topic)
	entered, release := p.blockOn(everyBatch)
	k.Produce(t, topic, "a")
	p.start()
	<-entered
	for i, value := range []string{"b", "c"} {
		k.Produce(t, topic, value)
		p.await("the lag", func() bool { return p.lag[0] == int64(2+i) })
	}
	release()
	p.expect("a", "b", "c")
	p.locked(func() {
		if !slices.Equal(p.sizes, []int{1, 2}) {
			t.Errorf("batches of %d records, want 1 and 2", p.sizes)
		}
	})
}
