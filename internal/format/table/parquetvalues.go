package table

import (
	"encoding/json"
	"fmt"
	"math/big"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/google/uuid"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

const secondsInDay = 24 * 60 * 60

// speller returns the function that spells a Parquet column's values, none of them null.
func speller(t parquet.Type) func(parquet.Value) Cell {
	logical := t.LogicalType()
	if logical == nil {
		return physicalCell
	}
	switch meaning := logical.Value.(type) {
	case nil, *format.StringType, *format.EnumType, *format.NullType:
		return physicalCell
	case *format.JsonType:
		return jsonCell
	case *format.IntType:
		if meaning.IsSigned {
			return physicalCell
		}
		return unsignedCell
	case *format.DecimalType:
		return func(v parquet.Value) Cell { return decimalCell(v, int(meaning.Scale)) }
	case *format.TimestampType:
		unit := int64(meaning.Unit.Value.Duration())
		perSecond := int64(time.Second) / unit
		layout := wallClock
		if meaning.IsAdjustedToUTC {
			layout = instant
		}
		return func(v parquet.Value) Cell {
			return timeCell(time.Unix(v.Int64()/perSecond, v.Int64()%perSecond*unit), layout)
		}
	case *format.DateType:
		return func(v parquet.Value) Cell {
			return timeCell(time.Unix(int64(v.Int32())*secondsInDay, 0), time.DateOnly)
		}
	case *format.TimeType:
		unit := meaning.Unit.Value.Duration()
		return func(v parquet.Value) Cell {
			return timeCell(time.Time{}.Add(time.Duration(integer(v))*unit), "15:04:05.999999999")
		}
	case *format.UUIDType:
		return func(v parquet.Value) Cell { return Cell{uuid.UUID(v.ByteArray()).String(), String} }
	}
	unread := Cell{fmt.Sprintf("it has the Parquet type %s, which is not read: cast it to a string or a double", logical), Failed}
	return func(parquet.Value) Cell { return unread }
}

func physicalCell(v parquet.Value) Cell {
	switch v.Kind() {
	case parquet.Boolean:
		return Cell{Text: strconv.FormatBool(v.Boolean())}
	case parquet.Int32, parquet.Int64:
		return Cell{strconv.FormatInt(integer(v), 10), Number}
	case parquet.Float:
		return floatCell(float64(v.Float()), 32)
	case parquet.Double:
		return floatCell(v.Double(), 64)
	case parquet.Int96:
		// Spark's timestamp: nanoseconds since midnight, then the Julian day.
		const julian1970 = 2_440_588
		words := v.Int96()
		return timeCell(time.Unix((int64(words[2])-julian1970)*secondsInDay, int64(words[1])<<32|int64(words[0])), instant)
	}
	if !utf8.Valid(v.ByteArray()) {
		return Cell{"it holds bytes that are not UTF-8 text", Failed}
	}
	return Cell{string(v.ByteArray()), String}
}

func jsonCell(v parquet.Value) Cell {
	cell := physicalCell(v)
	if strings.HasPrefix(cell.Text, "[") && json.Valid(v.ByteArray()) {
		cell.Kind = Nested
	}
	return cell
}

func integer(v parquet.Value) int64 {
	if v.Kind() == parquet.Int32 {
		return int64(v.Int32())
	}
	return v.Int64()
}

func unsignedCell(v parquet.Value) Cell {
	if v.Kind() == parquet.Int32 {
		return Cell{strconv.FormatUint(uint64(v.Uint32()), 10), Number}
	}
	return Cell{strconv.FormatUint(v.Uint64(), 10), Number}
}

func decimalCell(v parquet.Value, scale int) Cell {
	const widest = 76 // digits, in Arrow's 32 bytes
	unscaled := new(big.Int)
	if v.Kind() == parquet.Int32 || v.Kind() == parquet.Int64 {
		unscaled.SetInt64(integer(v))
	} else {
		// Two's complement, with the highest byte first.
		raw := v.ByteArray()
		unscaled.SetBytes(raw)
		if len(raw) > 0 && raw[0] >= 0x80 {
			unscaled.Sub(unscaled, new(big.Int).Lsh(big.NewInt(1), uint(8*len(raw))))
		}
	}
	if scale < 0 || scale > widest || unscaled.BitLen() > 256 {
		return Cell{fmt.Sprintf("a decimal has more than %d digits", widest), Failed}
	}
	digits, negative := strings.CutPrefix(unscaled.String(), "-")
	digits = strings.Repeat("0", max(0, scale+1-len(digits))) + digits
	text := digits[:len(digits)-scale]
	if fraction := strings.TrimRight(digits[len(text):], "0"); fraction != "" {
		text += "." + fraction
	}
	if negative {
		text = "-" + text
	}
	return Cell{text, Number}
}
