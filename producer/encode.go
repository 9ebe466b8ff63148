package producer

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kbin"
)

// Where the fields of a record batch (format 2) start.
const (
	lengthAt          = 8
	leaderEpochAt     = 12
	magicAt           = 16
	checksumAt        = 17
	attributesAt      = 21
	lastOffsetDeltaAt = 23
	firstTimeAt       = 27
	maxTimeAt         = 35
	producerAt        = 43
	producerEpochAt   = 51
	sequenceAt        = 53
	countAt           = 57
	batchHeaderBytes  = 61
)

// recordSlack allows for a record's framing, and for records larger than the first.
const recordSlack = 24

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// appendBatch encodes into the empty dst as many of the chosen records as fit
// the limit, at least one, and returns how many. The batch has yet to be sealed.
func appendBatch(dst []byte, records []Record, chosen []int32, now time.Time, limit int) ([]byte, int) {
	// Growing a little at a time would copy a large batch five times over.
	dst = slices.Grow(dst, min(limit, len(chosen)*(recordSize(&records[chosen[0]])+recordSlack)))
	dst = append(dst, make([]byte, batchHeaderBytes)...)
	nowMillis := now.UnixMilli()
	count := 0
	firstTime := int64(0)
	maxTime := int64(math.MinInt64)
	for _, i := range chosen {
		record := &records[i]
		millis := nowMillis
		if !record.Time.IsZero() {
			millis = record.Time.UnixMilli()
		}
		if count == 0 {
			firstTime = millis
		}
		size := 1 + kbin.VarlongLen(millis-firstTime) + kbin.VarlongLen(int64(count)) + recordSize(record)
		if count > 0 && len(dst)+binary.MaxVarintLen32+size > limit {
			break
		}
		dst = append(binary.AppendVarint(dst, int64(size)), 0) // no attributes
		dst = binary.AppendVarint(dst, millis-firstTime)
		dst = binary.AppendVarint(dst, int64(count))
		dst = kbin.AppendVarintBytes(dst, record.Key)
		dst = kbin.AppendVarintBytes(dst, record.Value)
		dst = binary.AppendVarint(dst, int64(len(record.Headers)))
		for _, header := range record.Headers {
			dst = kbin.AppendVarintString(dst, header.Key)
			dst = kbin.AppendVarintBytes(dst, header.Value)
		}
		maxTime = max(maxTime, millis)
		count++
	}
	binary.BigEndian.PutUint32(dst[leaderEpochAt:], math.MaxUint32)
	dst[magicAt] = 2
	binary.BigEndian.PutUint32(dst[lastOffsetDeltaAt:], uint32(count-1))
	binary.BigEndian.PutUint64(dst[firstTimeAt:], uint64(firstTime))
	binary.BigEndian.PutUint64(dst[maxTimeAt:], uint64(maxTime))
	binary.BigEndian.PutUint32(dst[countAt:], uint32(count))
	return dst, count
}

// compress packs a batch's records in place, unless that makes them longer.
func compress(batch []byte, codec kafka.Compression, scratch *bytes.Buffer) ([]byte, error) {
	if codec.Codec() == nil {
		return batch, fmt.Errorf("unknown compression codec %d", codec)
	}
	scratch.Reset()
	writer := codec.Codec().NewWriter(scratch)
	_, err := writer.Write(batch[batchHeaderBytes:])
	if err := errors.Join(err, writer.Close()); err != nil {
		return batch, err
	}
	if batchHeaderBytes+scratch.Len() >= len(batch) {
		return batch, nil
	}
	binary.BigEndian.PutUint16(batch[attributesAt:], uint16(codec))
	return append(batch[:batchHeaderBytes], scratch.Bytes()...), nil
}

func isCompressed(batch []byte) bool { return binary.BigEndian.Uint16(batch[attributesAt:]) != 0 }

// seal says who sends a batch, and writes the fields that depend on all its bytes.
func seal(batch []byte, producer int64, epoch int16, sequence int32) {
	binary.BigEndian.PutUint64(batch[producerAt:], uint64(producer))
	binary.BigEndian.PutUint16(batch[producerEpochAt:], uint16(epoch))
	binary.BigEndian.PutUint32(batch[sequenceAt:], uint32(sequence))
	binary.BigEndian.PutUint32(batch[lengthAt:], uint32(len(batch)-leaderEpochAt))
	binary.BigEndian.PutUint32(batch[checksumAt:], crc32.Checksum(batch[attributesAt:], castagnoli))
}

// recordSize is the encoded size of a record's key, value and headers.
func recordSize(record *Record) int {
	size := fieldSize(len(record.Key)) + fieldSize(len(record.Value)) + kbin.VarlongLen(int64(len(record.Headers)))
	for _, header := range record.Headers {
		size += fieldSize(len(header.Key)) + fieldSize(len(header.Value))
	}
	return size
}

func fieldSize(length int) int { return kbin.VarlongLen(int64(length)) + length }
