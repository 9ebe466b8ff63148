package producer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/kafka/kafkawire"
	"earmark/internal/testrig"
)

func TestEveryCompressionArrives(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		client := testrig.Connect(t, k.Brokers).Client
		for _, codec := range []kafka.Compression{kafka.Gzip, kafka.Snappy, kafka.Lz4, kafka.Zstd} {
			topic, records := k.NewTopic(t, 1), keyed(2000, 100)
			testrig.Check(t, New(Config{Client: client, Topic: topic, Compression: codec}).Publish(t.Context(), records, nil))
			expectStored(t, k, topic, records)
			if got := k.ReadAll(t, topic)[0].Attrs.CompressionType(); got != uint8(codec) {
				t.Errorf("%s was stored as codec %d", codec, got)
			}
		}
	})
}

func TestWhatABrokerLacksIsDoneWithout(t *testing.T) {
	t.Parallel()
	for _, fault := range []kfake.Fault{
		{Keys: []kmsg.Key{kmsg.InitProducerID}, Err: kerr.ClusterAuthorizationFailed, Count: -1},
		{Keys: []kmsg.Key{kmsg.Produce}, Err: kerr.UnsupportedCompressionType},
		{Keys: []kmsg.Key{kmsg.Produce}, Err: kerr.UnsupportedForMessageFormat},
		{Keys: []kmsg.Key{kmsg.Produce}, Err: kerr.UnknownProducerID},
	} {
		k := testrig.FakeKafka(t)
		topic, records := k.NewTopic(t, 2), keyed(100, 100)
		injected := k.Fake.Fault(fault)
		p := New(Config{Client: testrig.Connect(t, k.Brokers).Client, Topic: topic, Compression: kafka.Zstd})
		testrig.Check(t, p.Publish(t.Context(), records, nil))
		expectStored(t, k, topic, records)
		if injected.Hits() == 0 {
			t.Errorf("%v was not met", fault.Err)
		}
	}
}

// The first call is given up while its request is held on the way. That
// request reaches the broker after the second call's.
func TestALateRequestCannotOvertakeLaterRecords(t *testing.T) {
	t.Parallel()
	k := testrig.SharedKafka(t)
	topic, records := k.NewTopic(t, 1), keyed(2, 10)
	proxy, brokers := k.StartProxy(t)
	p := newProducer(t, brokers, topic)
	ctx, giveUp := context.WithCancel(t.Context())
	var second sync.WaitGroup
	second.Add(1)
	trap := &testrig.Trap{Match: testrig.KafkaRequest(kmsg.Produce, topic), Fate: testrig.Delay, Then: func(*testrig.Proxy) {
		giveUp()
		second.Wait()
	}}
	proxy.Set(trap)
	if err := p.Publish(ctx, records[:1], nil); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	testrig.Check(t, p.Publish(t.Context(), records, nil))
	second.Done()
	testrig.Eventually(t, "the broker to answer the late request", trap.Answered)
	expectStored(t, k, topic, records)
}

func TestAThrottleIsWaitedOutAndTheGuardRunsAfterIt(t *testing.T) {
	t.Parallel()
	k := testrig.SharedKafka(t)
	topic, records := k.NewTopic(t, 1), keyed(100, 1000)
	clientID := testrig.Name("client")
	k.SetQuota(t, clientID, "producer_byte_rate", 100_000)
	conn, err := kafkaconn.Flags{Brokers: k.Brokers, ClientID: clientID}.Connect(t.Context())
	testrig.Check(t, err)
	defer conn.Close()
	var causes []error
	p := New(Config{Client: conn.Client, Topic: topic, Blocked: func(cause error) { causes = append(causes, cause) }})
	sent, guarded := 0, false
	for ; len(causes) == 0 && sent < 100_000; sent += len(records) {
		guarded = false
		testrig.Check(t, p.Publish(t.Context(), records, func(context.Context) error {
			guarded = true
			return nil
		}))
		if len(causes) > 0 && kafkawire.CauseOf(causes[0]) != kafkawire.Throttled {
			causes = nil // a new topic's leader may need a moment
		}
	}
	if !guarded || len(causes) < 2 || causes[len(causes)-1] != nil || k.Count(t, topic) != int64(sent) {
		t.Errorf("guarded %v, causes %v, %d of %d records", guarded, causes, k.Count(t, topic), sent)
	}
}

func TestACompactedTopicTakesKeylessDeadLettersAndNoOtherKeylessRecords(t *testing.T) {
	t.Parallel()
	k := testrig.SharedKafka(t)
	topic := k.NewTopic(t, 1, "cleanup.policy=compact")
	records := []Record{{Value: []byte("0")}, {Key: []byte("own"), Value: []byte("1")}, {Value: []byte("2")}}
	p := newProducer(t, k.Brokers, topic)
	if err := p.Publish(t.Context(), records, nil); err == nil || kafkawire.CauseOf(err) != kafkawire.RecordRejected {
		t.Errorf("got %v", err)
	}
	testrig.Check(t, p.PublishDead(t.Context(), records))
	got := k.ReadAll(t, topic)
	if len(got) != 3 || string(got[1].Key) != "own" || bytes.Equal(got[0].Key, got[2].Key) || records[0].Key != nil {
		t.Fatalf("%d records: %+v", len(got), got)
	}
	for i, record := range got {
		if string(record.Value) != fmt.Sprint(i) {
			t.Errorf("record %d is %q", i, record.Value)
		}
	}
}
