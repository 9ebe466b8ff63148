package consumer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/kafka/kafkawire"
	"earmark/internal/testrig"
)

func TestPartitionsThatKeepUpShareAFetchAndQuietOnesLeaveIt(t *testing.T) {
	t.Parallel()
	k := testrig.FakeKafka(t, kfake.NumBrokers(1))
	topic := k.NewTopic(t, 4)
	var busyShared, quietShared atomic.Bool
	k.Fake.ControlKey(int16(kmsg.Fetch), func(request kmsg.Request) (kmsg.Response, error, bool) {
		k.Fake.KeepControl()
		partitions := request.(*kmsg.FetchRequest).Topics[0].Partitions
		if len(partitions) == 3 {
			busyShared.Store(true)
		}
		if len(partitions) > 1 && slices.ContainsFunc(partitions, func(p kmsg.FetchRequestTopicPartition) bool { return p.Partition == 3 }) {
			quietShared.Store(true)
		}
		return nil, nil, false
	})
	p := newProbe(t, k.Brokers, "group", topic).start()
	var want []string
	testrig.Eventually(t, "one fetch for three partitions", func() bool {
		values := numbered(fmt.Sprint(len(want), "-%d"), 3)
		testrig.Send(t, k.Client, testrig.Records(topic, 3, values...)...)
		want = append(want, values...)
		p.expect(want...)
		return busyShared.Load()
	})
	if quietShared.Load() {
		t.Error("a partition that never had a record was in a shared fetch")
	}
}

// Small records keep the partitions sharing, and large ones overrun what a shared fetch may bring.
func TestSharedFetchesDeliverEachPartitionAsItWasWritten(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		const partitions = 8
		topic := k.NewTopic(t, partitions)
		p := newProbe(t, k.Brokers, testrig.Name("group"), topic)
		var got, want [partitions][]string
		p.before = func(_ context.Context, batch *Batch) error {
			for _, record := range batch.Records {
				got[batch.Partition] = append(got[batch.Partition], string(record.Value))
			}
			return nil
		}
		p.start()
		random := rand.New(rand.NewPCG(1, 2))
		sent := 0
		for round := range 40 {
			var records []*kgo.Record
			for range 3 * partitions {
				size := random.IntN(100)
				if round%20 == 19 {
					size = random.IntN(900_000)
				}
				partition := random.IntN(partitions)
				value := fmt.Sprint(sent, strings.Repeat("x", size))
				records = append(records, &kgo.Record{Topic: topic, Partition: int32(partition), Value: []byte(value)})
				want[partition] = append(want[partition], value)
				sent++
			}
			testrig.Send(t, k.Client, records...)
		}
		p.await("all records", func() bool { return len(p.values) >= sent })
		p.stop()
		for partition := range partitions {
			if !slices.Equal(got[partition], want[partition]) {
				t.Errorf("partition %d gave %.8q, want %.8q", partition, got[partition], want[partition])
			}
		}
	})
}

func TestASharedFetchGivesEachPartitionItsOwnRecordsOrError(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		name := k.NewTopic(t, 3)
		k.Produce(t, name, "first", "second", "third")
		client := testrig.Connect(t, k.Brokers).Client
		topic, err := kafkawire.Describe(t.Context(), client, name)
		testrig.Check(t, err)
		if k.Fake != nil {
			for partition := range int32(3) {
				testrig.Check(t, k.Fake.MoveTopicPartition(name, partition, topic.Leaders[0]))
			}
		}
		all := shares{}
		for partition, offset := range []int64{0, 99, 0} {
			wanted := kmsg.NewFetchRequestTopicPartition()
			wanted.Partition = int32(partition)
			wanted.FetchOffset = offset
			wanted.PartitionMaxBytes = fetchBytes
			all = append(all, &share{wanted: wanted, buffer: new([]byte)})
		}
		testrig.Check(t, all.fetch(t.Context(), target{client: client, topic: name, topicID: topic.UUID, leader: topic.Leaders[0]}))
		for partition, want := range map[int32]string{0: "first", 2: "third"} {
			if got := all[partition].answer; got.ErrorCode != 0 || !bytes.Contains(got.RecordBatches, []byte(want)) {
				t.Errorf("partition %d got %+v", partition, got)
			}
		}
		if err := kafkawire.Code(all[1].answer.ErrorCode); !errors.Is(err, kafka.OffsetOutOfRange) {
			t.Errorf("the partition with a bad offset got %v", err)
		}
	})
}

func TestAShareKeepsItsOwnCopyAndNoBatchThatIsCutOff(t *testing.T) {
	want := sampleFetch(2).RecordBatches
	own := &share{buffer: new([]byte)}
	response := slices.Clone(want)
	own.keep(&kmsg.FetchResponseTopicPartition{RecordBatches: response})
	clear(response) // as the next shared fetch does
	if !bytes.Equal(own.answer.RecordBatches, want) {
		t.Error("the share's records changed with the shared buffer")
	}
	own.keep(&kmsg.FetchResponseTopicPartition{RecordBatches: want[:len(want)-1]})
	if len(own.answer.RecordBatches) != 0 {
		t.Error("a batch that was cut off would be reported as damage")
	}
}
