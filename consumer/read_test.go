package consumer

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"earmark/internal/kafka/kafkawire"
	"earmark/internal/testrig"
)

func expectRange(t *testing.T, client *kafkawire.Client, span Range, want ...string) {
	t.Helper()
	var got []string
	testrig.Check(t, Read(t.Context(), client, span, func(record *Record) error {
		got = append(got, string(record.Value))
		return nil
	}))
	if !slices.Equal(got, want) {
		t.Errorf("%+v: got %d records %.9q, want %d", span, len(got), got[:min(len(got), 20)], len(want))
	}
}

func TestOnlyCommittedTransactionsAreDelivered(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic, group := k.NewTopic(t, 1), testrig.Name("group")
		aborted := k.Begin(t, testrig.Records(topic, 1, "aborted", "aborted")...)
		committed := k.Begin(t, testrig.Records(topic, 1, "a")...)
		k.Produce(t, topic, "b")
		aborted(false)
		committed(true)
		open := k.Begin(t, testrig.Records(topic, 1, "open")...)
		k.Produce(t, topic, "c")
		p := newProbe(t, k.Brokers, group, topic).start()
		p.expect("a", "b")
		expectRange(t, p.config.Client, Range{Topic: topic}, "a", "b")
		expectRange(t, p.config.Client, Range{Topic: topic, FromOffsets: map[int]int64{0: 1}}, "a", "b")
		open(false)
		k.WaitCommitted(t, group, topic) // past the last marker too
		p.expect("a", "b", "c")
	})
}

func TestAbortedTransactionLongerThanAFetch(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic := k.NewTopic(t, 1)
		k.Begin(t, testrig.Records(topic, 1, numbered("%0100000d", 25)...)...)(false)
		k.Produce(t, topic, "a")
		expectRange(t, testrig.Connect(t, k.Brokers).Client, Range{Topic: topic}, "a")
	})
}

func TestEveryCodecAndARecordLargerThanAFetch(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic := k.NewTopic(t, 1, "max.message.bytes=4000000")
		var want []string
		for i, codec := range []kgo.CompressionCodec{
			kgo.GzipCompression(), kgo.SnappyCompression(), kgo.NoCompression(), kgo.Lz4Compression(), kgo.ZstdCompression(),
		} {
			values := append(numbered(fmt.Sprint(i, "-%0100d"), 500), strings.Repeat("x", 3*fetchBytes))
			testrig.Send(t, k.NewClient(t, kgo.ProducerBatchCompression(codec), kgo.ProducerBatchMaxBytes(3_900_000)), testrig.Records(topic, 1, values...)...)
			want = append(want, values...)
		}
		expectRange(t, testrig.Connect(t, k.Brokers).Client, Range{Topic: topic}, want...)
	})
}

func TestRangesMergeByTime(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic, client := k.NewTopic(t, 3), testrig.Connect(t, k.Brokers).Client
		base := time.Now().Add(-time.Hour).Truncate(time.Second)
		at := func(second int) time.Time { return base.Add(time.Duration(second) * time.Second) }
		records := testrig.Records(topic, 2, "a", "b", "d", "c", "e", "f")
		for i, second := range []int{1, 1, 3, 2, 4, 5} {
			records[i].Timestamp = at(second)
		}
		testrig.Send(t, k.Client, records...)
		expectRange(t, client, Range{Topic: topic}, "a", "b", "c", "d", "e", "f")
		expectRange(t, client, Range{Topic: topic, From: at(2), To: at(4)}, "c", "d")
		expectRange(t, client, Range{Topic: topic, From: at(4), To: at(9)}, "e", "f")
		expectRange(t, client, Range{Topic: topic, From: at(9)})
		expectRange(t, client, Range{Topic: topic, FromOffsets: map[int]int64{0: 2}, ToOffsets: map[int]int64{1: 1}}, "b", "e")
	})
}

func TestARecordStampedAheadDoesNotEndARange(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic, client := k.NewTopic(t, 1), testrig.Connect(t, k.Brokers).Client
		base := time.Now().Add(-time.Hour).Truncate(time.Second)
		values := numbered("%d", 20)
		records := testrig.Records(topic, 1, values...)
		for i := range records {
			records[i].Timestamp = base.Add(time.Duration(i) * time.Second)
		}
		records[2].Timestamp = base.Add(30 * time.Minute)
		testrig.Send(t, k.Client, records...)
		expectRange(t, client, Range{Topic: topic, From: base, To: base.Add(time.Minute)}, slices.Concat(values[:2], values[3:])...)
		expectRange(t, client, Range{Topic: topic, From: base.Add(time.Minute)}, values[2])
	})
}

func TestReadStopsAtTheEndItFirstSaw(t *testing.T) {
	t.Parallel()
	k := testrig.FakeKafka(t)
	topic, seen := k.NewTopic(t, 1), 0
	k.Produce(t, topic, numbered("%0100000d", 25)...)
	testrig.Check(t, Read(t.Context(), testrig.Connect(t, k.Brokers).Client, Range{Topic: topic}, func(*Record) error {
		seen++
		k.Produce(t, topic, "late")
		return nil
	}))
	if seen != 25 {
		t.Errorf("read %d records, want 25", seen)
	}
}

func TestReadNamesWhatIsWrong(t *testing.T) {
	t.Parallel()
	k := testrig.FakeKafka(t)
	topic, client := k.NewTopic(t, 1), testrig.Connect(t, k.Brokers).Client
	k.Produce(t, topic, numbered("%0100000d", 25)...)
	for want, span := range map[string]Range{
		`"mistyped" does not exist`:          {Topic: "mistyped"},
		"has no partition 4":                 {Topic: topic, ToOffsets: map[int]int64{4: 1}},
		"deleted while they were being read": {Topic: topic},
	} {
		err := Read(t.Context(), client, span, func(*Record) error { return k.Fake.DeleteRecords(topic, 0, 24) })
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestBookmarkAndBounds(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic := k.NewTopic(t, 2)
		group := testrig.Name("group")
		client := testrig.Connect(t, k.Brokers).Client
		k.Produce(t, topic, "a", "b", "c")
		k.DeleteRecords(t, topic, 0, 1)
		bounds, err := Bounds(t.Context(), client, topic)
		if err != nil || !slices.Equal(bounds, []Bound{{0, 1, 2}, {1, 0, 1}}) {
			t.Errorf("bounds %v, %v", bounds, err)
		}
		if claims, err := Committed(t.Context(), client, group, topic); err != nil || len(claims) != 2 || claims[1].Offset != -1 {
			t.Errorf("a new group has %v, %v", claims, err)
		}
		testrig.Check(t, Commit(t.Context(), client, group, topic, map[int]int64{1: 1}))
		if claims, err := Committed(t.Context(), client, group, topic); err != nil || claims[0].Offset != -1 || claims[1].Offset != 1 {
			t.Errorf("claims %v, %v", claims, err)
		}
	})
}

func TestBrokersFromBeforeTopicIDs(t *testing.T) {
	t.Parallel()
	k := testrig.FakeKafka(t, kfake.MaxVersions(kversion.V2_4_0()))
	topic := k.NewTopic(t, 2)
	k.Produce(t, topic, "a", "b")
	newProbe(t, k.Brokers, "group", topic).start().expect("a", "b")
	k.WaitCommitted(t, "group", topic)
}

func TestOldMessageFormatsAreReadWithTheirOffsetsAndTimes(t *testing.T) {
	at := time.UnixMilli(1_700_000_000_000)
	for magic, want := range map[int8]time.Time{0: time.UnixMilli(-1), 1: at} {
		log := slices.Concat(testrig.OldMessages(magic, 5, at, "a"), testrig.OldMessages(magic, 6, at, "b", "c", "d"), testrig.OldMessages(magic, 9, at, "e"))
		var p page
		testrig.Check(t, p.decode(&kmsg.FetchResponseTopicPartition{RecordBatches: log}, 7))
		got := ""
		for _, record := range p.records {
			got += fmt.Sprint(record.Offset, string(record.Value), record.Time.Equal(want), " ")
		}
		if got != "7ctrue 8dtrue 9etrue " || p.next != 10 {
			t.Errorf("format %d: %s, next %d", magic, got, p.next)
		}
	}
}
