// Package wire writes and reads the numbers and strings of a stored plan.
package wire

import (
	"encoding/binary"
	"fmt"
	"math"
)

// Writer appends values to Bytes.
type Writer struct{ Bytes []byte }

// Int writes a number, compactly if it is small and not negative.
func (w *Writer) Int(v int64) { w.Bytes = binary.AppendUvarint(w.Bytes, uint64(v)) }

// Ints writes numbers without their count.
func (w *Writer) Ints(values []int64) {
	for _, v := range values {
		w.Int(v)
	}
}

// Float writes a floating-point number exactly.
func (w *Writer) Float(v float64) {
	w.Bytes = binary.LittleEndian.AppendUint64(w.Bytes, math.Float64bits(v))
}

// Floats writes floating-point numbers without their count.
func (w *Writer) Floats(values []float64) {
	for _, v := range values {
		w.Float(v)
	}
}

// Text writes a string.
func (w *Writer) Text(s string) {
	w.Int(int64(len(s)))
	w.Bytes = append(w.Bytes, s...)
}

// Set writes strictly rising indexes, none negative.
func (w *Writer) Set(members []int32) {
	w.Int(int64(len(members)))
	var next int32
	for _, member := range members {
		w.Int(int64(member - next))
		next = member + 1
	}
}

// Reader reads what a Writer wrote. After its first failure every read gives
// a zero value, so callers need to check Err only before they index.
type Reader struct {
	data []byte
	at   int
	err  error
}

// NewReader returns a Reader of data.
func NewReader(data []byte) *Reader { return &Reader{data: data} }

// Err returns the first failure.
func (r *Reader) Err() error { return r.err }

// Left returns the number of unread bytes.
func (r *Reader) Left() int { return len(r.data) - r.at }

// Fail records that the data makes no sense.
func (r *Reader) Fail(problem string) {
	if r.err == nil {
		r.err = fmt.Errorf("%s at byte %d", problem, r.at)
	}
	r.at = len(r.data)
}

// Int reads any number.
func (r *Reader) Int() int64 {
	v, n := binary.Uvarint(r.data[r.at:])
	if n <= 0 {
		r.Fail("no number")
		return 0
	}
	r.at += n
	return int64(v)
}

// UpTo reads a number from 0 to limit.
func (r *Reader) UpTo(limit int64) int64 {
	v := r.Int()
	if v < 0 || v > limit {
		r.Fail("a number out of range")
		return 0
	}
	return v
}

// Len reads a count of items that each take at least one of the remaining bytes.
func (r *Reader) Len() int {
	n := r.Int()
	if n < 0 || n > int64(r.Left()) {
		r.Fail("a length out of range")
		return 0
	}
	return int(n)
}

// Ints reads n numbers from 0 to limit.
func (r *Reader) Ints(n int, limit int64) []int64 {
	values := make([]int64, n)
	for i := range values {
		values[i] = r.UpTo(limit)
	}
	return values
}

// Float reads a floating-point number.
func (r *Reader) Float() float64 {
	if r.Left() < 8 {
		r.Fail("no number")
		return 0
	}
	r.at += 8
	return math.Float64frombits(binary.LittleEndian.Uint64(r.data[r.at-8:]))
}

// Floats reads n floating-point numbers.
func (r *Reader) Floats(n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = r.Float()
	}
	return values
}

// Text reads a string.
func (r *Reader) Text() string {
	n := r.Len()
	r.at += n
	return string(r.data[r.at-n : r.at])
}

// AppendSet reads a set of indexes below bound and appends it to dst.
func (r *Reader) AppendSet(dst []int32, bound int) []int32 {
	var next int64
	for range r.Len() {
		next += r.UpTo(int64(bound) - 1 - next)
		if r.err != nil {
			break
		}
		dst = append(dst, int32(next))
		next++
	}
	return dst
}
