// Package jsontext writes the values of binary formats as JSON, so that a time
// or a decimal reads the same whichever format it came in.
package jsontext

import (
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"time"

	"earmark/internal/format/message"
)

// MaxDepth bounds the nesting of a record, which a recursive schema leaves open.
const MaxDepth = 100

// maxDigits bounds a decimal, whose conversion takes more than linear time.
const maxDigits = 1000

// VariableDecimal is Debezium's name for a decimal that carries its own scale.
const VariableDecimal = "io.debezium.data.VariableScaleDecimal"

// Errors that every format can meet.
var (
	ErrTooDeep = fmt.Errorf("its nesting is %w of %d levels", message.ErrOversized, MaxDepth)
	ErrTooLong = fmt.Errorf("its size as JSON is %w", message.ErrOversized)
	ErrCut     = errors.New("it is cut short, or was written with another schema")
	errDecimal = errors.New("a decimal has too many digits")
)

// Limit is the most JSON that a record of this size may become. A few bytes can
// claim billions of empty items.
func Limit(recordBytes int) int { return min(64<<10+256*recordBytes, message.MaxMessageBytes) }

// Key appends a member's name with its colon.
func Key[T string | []byte](dst []byte, name T) []byte {
	return append(message.AppendString(dst, name), ':')
}

// Close ends an object or an array in which a comma follows every member.
func Close(dst []byte, bracket byte) []byte {
	if last := len(dst) - 1; dst[last] == ',' {
		dst = dst[:last]
	}
	return append(dst, bracket)
}

// Bytes appends binary data as a base64 string.
func Bytes(dst, data []byte) []byte {
	return append(base64.StdEncoding.AppendEncode(append(dst, '"'), data), '"')
}

// NaN is a string that no text is written as. It is no amount, and as an attribute it is no value.
const NaN = `"N\u0061N"`

// Float appends the shortest number that reads back as x in that many bits, so
// a float's 0.1 stays 0.1. What JSON has no number for becomes a string.
func Float(dst []byte, x float64, bits int) []byte {
	size := math.Abs(x)
	switch {
	case math.IsNaN(x):
		return append(dst, NaN...)
	case math.IsInf(x, 0):
		return message.AppendString(dst, strconv.AppendFloat(nil, x, 'g', -1, bits))
	case size >= 1e21 || (size > 0 && size < 1e-9):
		return strconv.AppendFloat(dst, x, 'e', -1, bits)
	}
	return strconv.AppendFloat(dst, x, 'f', -1, bits)
}

// Decimal appends unscaled / 10^scale exactly. The integer is in two's
// complement, most significant byte first.
func Decimal(dst, unscaled []byte, scale int64) ([]byte, error) {
	if len(unscaled) > maxDigits/2 || scale > maxDigits || scale < -maxDigits {
		return dst, errDecimal
	}
	negative := len(unscaled) > 0 && unscaled[0] >= 0x80
	if len(unscaled) <= 8 {
		var n int64
		if negative {
			n = -1
		}
		for _, b := range unscaled {
			n = n<<8 | int64(b)
		}
		var digits [20]byte
		return scaled(dst, strconv.AppendInt(digits[:0], n, 10), int(scale)), nil
	}
	n := new(big.Int).SetBytes(unscaled)
	if negative {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(unscaled))))
	}
	return scaled(dst, n.Append(nil, 10), int(scale)), nil
}

// Billionths appends units + nanos / 10^9 exactly.
func Billionths(dst []byte, units int64, nanos int32) []byte {
	n := big.NewInt(units)
	n.Mul(n, big.NewInt(1e9))
	n.Add(n, big.NewInt(int64(nanos)))
	return scaled(dst, n.Append(nil, 10), 9)
}

func scaled(dst, digits []byte, scale int) []byte {
	if digits[0] == '-' {
		dst = append(dst, '-')
		digits = digits[1:]
	}
	whole := len(digits) - scale
	switch {
	case scale == 0:
		return append(dst, digits...)
	case scale < 0:
		return strconv.AppendInt(append(append(dst, digits...), 'e'), int64(-scale), 10)
	case whole > 0:
		return append(append(append(dst, digits[:whole]...), '.'), digits[whole:]...)
	}
	dst = append(dst, "0."...)
	for range -whole {
		dst = append(dst, '0')
	}
	return append(dst, digits...)
}

// Time appends a time in RFC 3339.
func Time(dst []byte, t time.Time) []byte {
	return append(t.UTC().AppendFormat(append(dst, '"'), time.RFC3339Nano), '"')
}

// A Unit is what an integer counts since 1970.
type Unit uint8

// The units. NoUnit is a plain number's.
const (
	NoUnit Unit = iota
	days
	millis
	micros
	nanos
)

// UnitOf knows Avro's logical types, and Kafka Connect's and Debezium's names.
func UnitOf(name string) Unit {
	switch name {
	case "date", "org.apache.kafka.connect.data.Date", "io.debezium.time.Date":
		return days
	case "timestamp-millis", "local-timestamp-millis", "org.apache.kafka.connect.data.Timestamp", "io.debezium.time.Timestamp":
		return millis
	case "timestamp-micros", "local-timestamp-micros", "io.debezium.time.MicroTimestamp":
		return micros
	case "timestamp-nanos", "local-timestamp-nanos", "io.debezium.time.NanoTimestamp":
		return nanos
	}
	return NoUnit
}

// Append appends n as a date, a time or a plain number.
func (u Unit) Append(dst []byte, n int64) []byte {
	switch u {
	case days:
		return append(time.Unix(n*86400, 0).UTC().AppendFormat(append(dst, '"'), time.DateOnly), '"')
	case millis:
		return Time(dst, time.UnixMilli(n))
	case micros:
		return Time(dst, time.UnixMicro(n))
	case nanos:
		return Time(dst, time.Unix(0, n))
	}
	return strconv.AppendInt(dst, n, 10)
}
