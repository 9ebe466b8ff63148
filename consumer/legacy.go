package consumer

import (
	"hash/crc32"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/kafka/kafkawire"
)

// appendMessage reads a message of format 0 or 1, which topics had before Kafka
// 0.11 and can be set to keep before 4.0. A compressed one wraps several others.
func (p *page) appendMessage(data []byte, partition int, from int64) error {
	outer, err := readMessage(data)
	if err != nil {
		return err
	}
	first := len(p.records)
	if compression := kafka.Compression(outer.Attributes & codecBits); compression == 0 {
		p.records = append(p.records, recordOf(&outer, partition))
	} else if err := p.appendWrapped(&outer, compression, partition); err != nil {
		return err
	}
	wanted := slices.DeleteFunc(p.records[first:], func(r Record) bool { return r.Offset < from })
	p.records = p.records[:first+len(wanted)]
	p.epoch = kafkawire.NoEpoch
	return nil
}

func (p *page) appendWrapped(outer *kmsg.MessageV1, compression kafka.Compression, partition int) error {
	data, err := p.inflate(compression, outer.Value)
	if err != nil {
		return err
	}
	first := len(p.records)
	for len(data) > magicAt {
		message := firstBatch(data)
		if message == nil {
			return errMalformed
		}
		if len(p.records) == recordsLimit {
			return errTooMany
		}
		inner, err := readMessage(message)
		if err != nil {
			return err
		}
		if outer.Attributes&logAppendTimeBit != 0 {
			inner.Timestamp = outer.Timestamp
		}
		p.records = append(p.records, recordOf(&inner, partition))
		data = data[len(message):]
	}
	// Inner offsets may be relative. The wrapper has the last one's real offset.
	wrapped := p.records[first:]
	for i := range wrapped {
		wrapped[i].Offset += outer.Offset - wrapped[len(wrapped)-1].Offset
	}
	return nil
}

// readMessage gives a message of format 0, which has no time, the time -1.
func readMessage(data []byte) (message kmsg.MessageV1, err error) {
	if len(data) <= magicAt {
		return message, errMalformed
	}
	if data[magicAt] == 0 {
		var old kmsg.MessageV0
		err = old.ReadFrom(data)
		message = kmsg.MessageV1{Offset: old.Offset, CRC: old.CRC, Attributes: old.Attributes, Timestamp: -1, Key: old.Key, Value: old.Value}
	} else {
		err = message.ReadFrom(data)
	}
	if err != nil {
		return message, errMalformed
	}
	if uint32(message.CRC) != crc32.ChecksumIEEE(data[magicAt:]) {
		return message, errChecksum
	}
	return message, nil
}

func recordOf(message *kmsg.MessageV1, partition int) Record {
	return Record{Partition: partition, Offset: message.Offset, Time: time.UnixMilli(message.Timestamp), Key: message.Key, Value: message.Value}
}
