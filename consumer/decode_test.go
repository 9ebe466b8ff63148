package consumer

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
	"pgregory.net/rapid"
)

// encode writes a batch with franz-go. Records have their absolute offsets.
func encode(batch kmsg.RecordBatch, records ...Record) []byte {
	for _, r := range records {
		record := kmsg.Record{OffsetDelta: int32(r.Offset - batch.FirstOffset), TimestampDelta64: r.Time.UnixMilli(), Key: r.Key, Value: r.Value}
		for _, header := range r.Headers {
			record.Headers = append(record.Headers, kmsg.Header{Key: header.Key, Value: header.Value})
		}
		record.Length = int32(len(record.AppendTo(nil)) - 1)
		batch.Records = record.AppendTo(batch.Records)
		batch.NumRecords++
	}
	batch.Magic = 2
	batch.Length = int32(len(batch.AppendTo(nil)) - lengthEnd)
	data := batch.AppendTo(nil)
	binary.BigEndian.PutUint32(data[magicAt+1:], crc32.Checksum(data[attributesAt:], castagnoli))
	return data
}

func drawRecord(t *rapid.T, offset int64) Record {
	field := rapid.SampledFrom([][]byte{nil, {}, []byte("x"), make([]byte, 200)})
	record := Record{Offset: offset, Time: time.UnixMilli(rapid.Int64Range(0, 1<<41).Draw(t, "time")), Key: field.Draw(t, "key"), Value: field.Draw(t, "value")}
	for _, key := range rapid.SliceOfN(rapid.SampledFrom([]string{"", "a", "b"}), 0, 2).Draw(t, "headers") {
		record.Headers = append(record.Headers, kafka.Header{Key: key, Value: field.Draw(t, "header")})
	}
	return record
}

// The log has interleaved transactions and batches that compaction has thinned
// or emptied. The fetch starts inside it and ends in the middle of a batch.
func TestDecodeAgreesWithTheLog(t *testing.T) {
	var p page // reused, as in a consumer
	rapid.Check(t, func(t *rapid.T) {
		var fetched kmsg.FetchResponseTopicPartition
		var want []Record
		from, next := rapid.Int64Range(0, 3).Draw(t, "from"), int64(0)
		aborting := map[int64]bool{} // by producer with an open transaction
		for range rapid.IntRange(0, 20).Draw(t, "batches") {
			batch := kmsg.RecordBatch{FirstOffset: next, ProducerID: rapid.Int64Range(-1, 2).Draw(t, "producer")}
			_, open := aborting[batch.ProducerID]
			var records []Record
			if open && rapid.Bool().Draw(t, "marker") {
				batch.Attributes, records = transactionalBit|controlBit, []Record{drawRecord(t, next)}
				delete(aborting, batch.ProducerID)
			} else {
				if batch.ProducerID >= 0 {
					batch.Attributes = transactionalBit
					if !open {
						if aborting[batch.ProducerID] = rapid.Bool().Draw(t, "abort"); aborting[batch.ProducerID] {
							fetched.AbortedTransactions = slices.Insert(fetched.AbortedTransactions, 0, abortedTransaction{ProducerID: batch.ProducerID, FirstOffset: next})
						}
					}
				}
				batch.LastOffsetDelta = rapid.Int32Range(0, 3).Draw(t, "span")
				for offset := next; offset <= next+int64(batch.LastOffsetDelta); offset++ {
					if rapid.Bool().Draw(t, "kept") {
						records = append(records, drawRecord(t, offset))
						if offset >= from && !aborting[batch.ProducerID] {
							want = append(want, records[len(records)-1])
						}
					}
				}
			}
			fetched.RecordBatches = append(fetched.RecordBatches, encode(batch, records...)...)
			next += int64(batch.LastOffsetDelta) + 1
		}
		partial := encode(kmsg.RecordBatch{FirstOffset: next}, drawRecord(t, next))
		fetched.RecordBatches = append(fetched.RecordBatches, partial[:rapid.IntRange(0, len(partial)-1).Draw(t, "cut")]...)
		if err := p.decode(&fetched, from); err != nil {
			t.Fatal(err)
		}
		if p.next != max(next, from) || len(p.records)+len(want) > 0 && !reflect.DeepEqual(p.records, want) {
			t.Fatalf("next %d, want %d\ngot  %v\nwant %v", p.next, next, p.records, want)
		}
	})
}

func sampleFetch(records int) *kmsg.FetchResponseTopicPartition {
	all := make([]Record, records)
	for i := range all {
		all[i] = Record{Offset: int64(i), Key: []byte("a12345"), Value: make([]byte, 120), Headers: []kafka.Header{{Key: "traceparent", Value: make([]byte, 55)}}}
	}
	return &kmsg.FetchResponseTopicPartition{RecordBatches: encode(kmsg.RecordBatch{LastOffsetDelta: int32(records - 1)}, all...)}
}

func TestDecodeRefusesDamage(t *testing.T) {
	fetched := sampleFetch(2)
	fetched.RecordBatches[100]++
	if err := new(page).decode(fetched, 0); !errors.Is(err, errChecksum) {
		t.Errorf("got %v", err)
	}
	fetched.RecordBatches = encode(kmsg.RecordBatch{NumRecords: 1 << 30}, Record{})
	if err := new(page).decode(fetched, 0); !errors.Is(err, errMalformed) {
		t.Errorf("got %v", err)
	}
	for _, format := range []byte{0, 1, 2} {
		fetched.RecordBatches = make([]byte, 100) // its length is 0
		fetched.RecordBatches[magicAt] = format
		if err := new(page).decode(fetched, 0); !errors.Is(err, errMalformed) {
			t.Errorf("a batch of format %d and no length: got %v", format, err)
		}
	}
}

func FuzzRecords(f *testing.F) {
	f.Add(sampleFetch(2).RecordBatches[batchHeaderBytes:], int32(2))
	f.Fuzz(func(t *testing.T, body []byte, count int32) {
		var p page
		err := p.appendRecords(&kmsg.RecordBatch{NumRecords: count, Records: body}, 0, 0)
		if len(p.records)+len(p.headers) > len(body) || err != nil && !errors.Is(err, errMalformed) {
			t.Errorf("%d records and %d headers from %d bytes: %v", len(p.records), len(p.headers), len(body), err)
		}
	})
}

func TestDecodeDoesNotAllocate(t *testing.T) {
	fetched := sampleFetch(1000)
	var p page
	if allocations := testing.AllocsPerRun(100, func() { _ = p.decode(fetched, 0) }); allocations > 0 || len(p.records) != 1000 {
		t.Errorf("%v allocations for %d records", allocations, len(p.records))
	}
}

func BenchmarkDecode(b *testing.B) {
	fetched := sampleFetch(5000)
	var p page
	for b.Loop() {
		_ = p.decode(fetched, 0)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(p.records)), "ns/record")
}
