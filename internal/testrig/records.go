package testrig

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

func connect(t TB, brokers []string) *Kafka {
	t.Helper()
	k := &Kafka{Brokers: brokers}
	// Sequence numbers would not survive a recreated topic. Only a fault makes this repeat a record.
	k.Client = k.NewClient(t, kgo.DisableIdempotentWrite())
	k.Admin = kadm.NewClient(k.Client)
	return k
}

// NewClient returns a franz-go client that is closed with the test. By default
// it does not compress, and sends each record to its own Partition.
func (k *Kafka) NewClient(t TB, options ...kgo.Opt) *kgo.Client {
	t.Helper()
	client, err := kgo.NewClient(append([]kgo.Opt{
		kgo.SeedBrokers(k.Brokers...), kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.ProducerLinger(0),
		kgo.ProducerBatchCompression(kgo.NoCompression()), kgo.MetadataMinAge(10 * time.Millisecond), kgo.DisableClientMetrics(),
		kgo.RetryBackoffFn(func(int) time.Duration { return 100 * time.Millisecond }), kgo.UnknownTopicRetries(-1),
	}, options...)...)
	Check(t, err)
	t.Cleanup(client.Close)
	return client
}

// Records makes a record of each value, dealt in turn to the first so many partitions.
func Records(topic string, partitions int, values ...string) []*kgo.Record {
	records := make([]*kgo.Record, len(values))
	for i, value := range values {
		records[i] = &kgo.Record{Topic: topic, Partition: int32(i % partitions), Value: []byte(value)}
	}
	return records
}

// Send writes records through a client and fills in their offsets.
func Send(t TB, client *kgo.Client, records ...*kgo.Record) {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	Check(t, client.ProduceSync(ctx, records...).FirstErr())
}

// Produce writes values to a topic, dealt in turn to its partitions.
func (k *Kafka) Produce(t TB, topic string, values ...string) {
	t.Helper()
	Send(t, k.Client, Records(topic, len(k.Ends(t, topic)), values...)...)
}

// Begin writes records in a transaction and returns the function that ends it.
func (k *Kafka) Begin(t TB, records ...*kgo.Record) (end func(commit bool)) {
	t.Helper()
	client := k.NewClient(t, kgo.TransactionalID(Name("transaction")))
	Check(t, client.BeginTransaction())
	Send(t, client, records...)
	return func(commit bool) {
		t.Helper()
		Check(t, client.EndTransaction(context.Background(), kgo.TransactionEndTry(commit)))
		onePerPartition := map[string]*kgo.Record{}
		for _, record := range records {
			onePerPartition[fmt.Sprint(record.Topic, "/", record.Partition)] = record
		}
		for _, record := range onePerPartition {
			Eventually(t, "the transaction's markers", func() bool { return !inTransaction(t, client, record) })
		}
	}
}

// inTransaction reports whether a producer's transaction still holds a record back.
func inTransaction(t TB, client *kgo.Client, record *kgo.Record) bool {
	partition := kadm.TopicsSet{record.Topic: {record.Partition: {}}}
	described, err := kadm.NewClient(client).DescribeProducers(context.Background(), partition)
	Check(t, err)
	producer, ok := described[record.Topic].Partitions[record.Partition].ActiveProducers[record.ProducerID]
	return ok && producer.CurrentTxnStartOffset >= 0
}

// Scan visits the committed records that a topic holds now, each partition's in order.
func (k *Kafka) Scan(t TB, topic string, visit func(*kgo.Record)) {
	t.Helper()
	starts, ends := listOffsets(t, topic, k.Admin.ListStartOffsets), listOffsets(t, topic, k.Admin.ListCommittedOffsets)
	from := map[int32]kgo.Offset{}
	for partition, start := range starts {
		if start < ends[partition] {
			from[int32(partition)] = kgo.NewOffset().At(start)
		}
	}
	left := len(from)
	if left == 0 {
		return
	}
	client := k.NewClient(t, kgo.ConsumePartitions(map[string]map[int32]kgo.Offset{topic: from}),
		kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.KeepControlRecords(), kgo.FetchMaxWait(100*time.Millisecond))
	defer client.Close()
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	for left > 0 {
		fetches := client.PollFetches(ctx)
		Check(t, fetches.Err())
		for record := range fetches.RecordsAll() {
			end := ends[record.Partition]
			if record.Offset < end && !record.Attrs.IsControl() {
				visit(record)
			}
			if record.Offset == end-1 {
				left--
			}
		}
	}
}

// ReadAll returns the committed records that a topic holds now, by partition and offset.
func (k *Kafka) ReadAll(t TB, topic string) []*kgo.Record {
	t.Helper()
	var records []*kgo.Record
	k.Scan(t, topic, func(record *kgo.Record) { records = append(records, record) })
	slices.SortStableFunc(records, func(a, b *kgo.Record) int { return cmp.Compare(a.Partition, b.Partition) })
	return records
}

// Count returns the sum of a topic's end offsets.
func (k *Kafka) Count(t TB, topic string) (count int64) {
	t.Helper()
	for _, end := range k.Ends(t, topic) {
		count += end
	}
	return count
}

// WaitRecords is ReadAll once the topic has had at least so many records.
func (k *Kafka) WaitRecords(t TB, topic string, count int) []*kgo.Record {
	t.Helper()
	Eventually(t, "records in "+topic, func() bool { return k.Count(t, topic) >= int64(count) })
	return k.ReadAll(t, topic)
}

// Header returns the value of a record's last header of a name, or "".
func Header(record *kgo.Record, name string) string {
	for _, header := range slices.Backward(record.Headers) {
		if header.Key == name {
			return string(header.Value)
		}
	}
	return ""
}
