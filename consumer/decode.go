package consumer

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kbin"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// The start of a record batch: base offset, length, leader epoch, format, checksum.
	lengthAt          = 8
	lengthEnd         = 12
	magicAt           = 16
	attributesAt      = 21
	lastOffsetDeltaAt = 23
	countAt           = 57
	batchHeaderBytes  = 61

	leastRecordBytes = 7

	codecBits        = 0x07
	logAppendTimeBit = 0x08
	transactionalBit = 0x10
	controlBit       = 0x20

	// Decoding stops here and leaves the rest to the next fetch.
	inflatedTarget = 2 * fetchBytes
	// One batch must be read whole. These refuse one that would exhaust memory.
	inflatedLimit = 256 << 20
	recordsLimit  = 2 << 20
	headersLimit  = 8 << 20
)

var (
	castagnoli   = crc32.MakeTable(crc32.Castagnoli)
	errMalformed = errors.New("malformed record batch")
	errChecksum  = errors.New("record batch fails its checksum")
	errTooMany   = fmt.Errorf("a record batch has more than %d records", recordsLimit)
)

// page is the result of one fetch. Records point into its buffers, which serve
// the next fetch.
type page struct {
	records       []Record
	next          int64 // where the next fetch starts, past markers and gaps
	end           int64 // the partition's last stable offset
	highWatermark int64
	epoch         int32 // the leader epoch of the batch before next
	badEnd        int64 // the offset after the batch that decode failed on
	// Bytes decoded, as fetched and once decompressed.
	packed, unpacked int
	extra            int // as in fetcher

	response []byte
	inflated bytes.Buffer
	headers  []kafka.Header
	keys     [16]string // the header keys last seen at each position
}

// decode fills the page with the committed records at or after offset from.
// After an error it holds those before the batch that failed.
func (p *page) decode(fetched *kmsg.FetchResponseTopicPartition, from int64) error {
	p.records = p.records[:0]
	// Growing a little at a time would copy a large page five times over.
	if count := countRecords(fetched.RecordBatches); count > cap(p.records) {
		p.records = make([]Record, 0, count+count/8)
	}
	p.headers = p.headers[:0]
	p.next = from
	p.packed = 0
	p.unpacked = 0
	p.inflated.Reset()
	aborts := newAborts(fetched.AbortedTransactions)
	data := fetched.RecordBatches
	for p.inflated.Len() < inflatedTarget+p.extra {
		batch := firstBatch(data)
		if batch == nil {
			break
		}
		before := len(p.records)
		var err error
		if batch[magicAt] < 2 {
			err = p.appendMessage(batch, int(fetched.Partition), from)
		} else {
			err = p.appendBatch(batch, &aborts, int(fetched.Partition), from)
		}
		if err != nil {
			p.records = p.records[:before]
			p.badEnd = endOf(batch)
			return err
		}
		// Compaction keeps a batch's last offset even when it removes every record.
		p.next = max(p.next, endOf(batch))
		data = data[len(batch):]
	}
	return nil
}

// firstBatch returns the batch, or the message of an older format, that data starts
// with. It returns nil if that is not whole: a fetch may end in the middle of one.
func firstBatch(data []byte) []byte {
	if len(data) <= magicAt {
		return nil
	}
	size := lengthEnd + int(binary.BigEndian.Uint32(data[lengthAt:]))
	if size > len(data) {
		return nil
	}
	// A length that leaves out the format is damage, which decoding reports.
	return data[:max(size, magicAt+1)]
}

// countRecords is a guess from the batches' headers, which are not checked yet.
func countRecords(data []byte) (count int) {
	limit := min(len(data)/leastRecordBytes, recordsLimit)
	for batch := firstBatch(data); len(batch) >= batchHeaderBytes && batch[magicAt] >= 2; batch = firstBatch(data) {
		count += int(binary.BigEndian.Uint32(batch[countAt:]))
		data = data[len(batch):]
	}
	return min(count, limit)
}

// endOf returns the offset after a batch, or after a message of an older format.
func endOf(batch []byte) int64 {
	end := int64(binary.BigEndian.Uint64(batch)) + 1
	if len(batch) >= batchHeaderBytes && batch[magicAt] >= 2 {
		end += int64(binary.BigEndian.Uint32(batch[lastOffsetDeltaAt:]))
	}
	return end
}

func (p *page) appendBatch(data []byte, aborts *aborts, partition int, from int64) error {
	var batch kmsg.RecordBatch
	if batch.ReadFrom(data) != nil {
		return errMalformed
	}
	if batch.Magic != 2 {
		return fmt.Errorf("message format %d is not supported", batch.Magic)
	}
	if uint32(batch.CRC) != crc32.Checksum(data[attributesAt:], castagnoli) {
		return errChecksum
	}
	if aborts.admit(&batch) {
		if err := p.appendRecords(&batch, partition, from); err != nil {
			return err
		}
	}
	p.epoch = batch.PartitionLeaderEpoch
	return nil
}

func (p *page) appendRecords(batch *kmsg.RecordBatch, partition int, from int64) error {
	if batch.NumRecords == 0 {
		return nil
	}
	body, err := p.inflate(kafka.Compression(batch.Attributes&codecBits), batch.Records)
	if err != nil {
		return err
	}
	p.packed += len(batch.Records)
	p.unpacked += len(body)
	in := kbin.Reader{Src: body}
	for range batch.NumRecords {
		in.Varint() // length
		in.Int8()   // attributes
		millis := batch.FirstTimestamp + in.Varlong()
		if batch.Attributes&logAppendTimeBit != 0 {
			millis = batch.MaxTimestamp
		}
		offset := batch.FirstOffset + int64(in.Varint())
		key := in.VarintBytes()
		value := in.VarintBytes()
		headers, ok := p.readHeaders(&in)
		if !ok {
			return errMalformed
		}
		if len(p.records) == recordsLimit {
			return errTooMany
		}
		if offset >= from { // a fetch returns the whole batch that holds its offset
			p.records = append(p.records, Record{Partition: partition, Offset: offset, Time: time.UnixMilli(millis), Key: key, Value: value, Headers: headers})
		}
	}
	return nil
}

// readHeaders ends a record, and reports whether all of that could be read.
func (p *page) readHeaders(in *kbin.Reader) (headers []kafka.Header, ok bool) {
	count := int(in.Varint())
	if count <= 0 {
		return nil, in.Ok()
	}
	start := len(p.headers)
	if count > headersLimit-start {
		return nil, false
	}
	for i := 0; i < count && in.Ok(); i++ {
		known := &p.keys[i%len(p.keys)]
		if key := in.VarintBytes(); string(key) != *known {
			*known = string(key)
		}
		p.headers = append(p.headers, kafka.Header{Key: *known, Value: in.VarintBytes()})
	}
	return slices.Clip(p.headers[start:]), in.Ok()
}
