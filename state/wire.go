package state

import "encoding/binary"

func appendSized[T string | []byte](b []byte, text T) []byte {
	return append(binary.AppendUvarint(b, uint64(len(text))), text...)
}

// reader takes varints and sized strings from a stored value. After a failure
// it is empty, so a caller checks once at the end.
type reader struct {
	rest   string
	failed bool
}

func (r *reader) number() uint64 {
	value, size := binary.Uvarint([]byte(r.rest[:min(len(r.rest), binary.MaxVarintLen64)]))
	if size <= 0 {
		r.rest, r.failed = "", true
		return 0
	}
	r.rest = r.rest[size:]
	return value
}

func (r *reader) take(n uint64) string {
	if n > uint64(len(r.rest)) {
		r.rest, r.failed = "", true
		return ""
	}
	text := r.rest[:n]
	r.rest = r.rest[n:]
	return text
}

func (r *reader) sized() string { return r.take(r.number()) }

// argument is bytes for a command. A pointer to one becomes an interface value
// without the allocation that a slice would need, which matters once per id.
type argument []byte

func (a *argument) MarshalBinary() ([]byte, error) { return *a, nil }
