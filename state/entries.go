package state

import (
	"encoding/binary"
	"slices"

	"earmark/internal/market"
)

// A list of entries is pairs of a sized key and a sized decision. A pair with an
// empty key holds the period and plan of the decisions after it, so that a list
// can be read alone. An entry's decision is empty for a dead letter.

// entryWriter builds a list of entries.
type entryWriter struct {
	data         []byte
	period, plan string
}

// add returns the entry's bytes.
func (w *entryWriter) add(key *idKey, d *market.Decision) []byte {
	w.label(d)
	start := len(w.data)
	data := append(appendSized(w.data, key.stored()), 0)
	value := len(data)
	if d != nil {
		data = appendDecision(data, d)
	}
	if size := len(data) - value; size < 0x80 { // nearly always, so one byte was left for it
		data[value-1] = byte(size)
	} else {
		data = slices.Replace(data, value-1, value, binary.AppendUvarint(nil, uint64(size))...)
	}
	w.data = data
	return data[start:]
}

// addCopy adds what another writer's add returned for d.
func (w *entryWriter) addCopy(entry []byte, d *market.Decision) {
	w.label(d)
	w.data = append(w.data, entry...)
}

// addCarried adds a decision that is encoded already, and marks it as carried forward.
func (w *entryWriter) addCarried(key *idKey, value, period, plan string) {
	w.labelAs(period, plan)
	w.data = appendSized(appendSized(w.data, key.stored()), value)
	w.data[len(w.data)-len(value)+flagsAt(value)] |= flagCarried
}

func (w *entryWriter) label(d *market.Decision) {
	if d != nil && (d.Period != w.period || d.Plan != w.plan) {
		w.labelAs(d.Period, d.Plan)
	}
}

func (w *entryWriter) labelAs(period, plan string) {
	if period != w.period || plan != w.plan {
		w.period, w.plan = period, plan
		w.data = appendSized(append(w.data, 0), append(appendSized(nil, period), plan...))
	}
}

// entryReader walks a list of entries. After next returns false, check err.
type entryReader struct {
	reader
	period, plan string
	key, value   string
}

func readEntries(text string) entryReader { return entryReader{reader: reader{rest: text}} }

func (r *entryReader) next() bool {
	for r.rest != "" {
		r.key, r.value = r.sized(), r.sized()
		if r.key != "" {
			return !r.failed
		}
		label := reader{rest: r.value}
		r.period, r.plan = label.sized(), label.rest
		r.failed = r.failed || label.failed
	}
	return false
}

func (r *entryReader) err() error {
	if r.failed {
		return damaged("a list of decisions is cut short")
	}
	return nil
}

// flags returns those of the current entry without decoding it. A dead letter has none.
func (r *entryReader) flags() byte {
	if at := flagsAt(r.value); at < len(r.value) {
		return r.value[at]
	}
	return 0
}

// decision decodes the current entry. It is nil for a dead letter.
func (r *entryReader) decision() (*market.Decision, error) {
	if r.value == "" {
		return nil, nil
	}
	d, err := parseDecision(r.value, r.period, r.plan)
	return &d, err
}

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
	if r.rest != "" && r.rest[0] < 0x80 { // nearly every length
		value := r.rest[0]
		r.rest = r.rest[1:]
		return uint64(value)
	}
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
