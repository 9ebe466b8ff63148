package engine

import (
	"errors"
	"time"
)

// Returns is what a forecast says of the capacity that comes back. Yield weighs it.
type Returns struct {
	// Finished and Released are the shares of the arrivals whose work ends, and that are given back.
	Finished, Released float64
	// Lasts is how long finished work takes on average, or 0 if that is not known.
	Lasts time.Duration
}

func (r Returns) check() error {
	if !(r.Finished >= 0 && r.Finished <= 1 && r.Released >= 0 && r.Released <= 1 && r.Lasts >= 0) {
		return errors.New("the forecast's returns have a share outside 0 to 1, or a negative duration")
	}
	return nil
}

// A Return is one charge, or a part of one, that comes back.
type Return struct {
	Share
	// Finished means that the work was done and its value stays earned. Otherwise
	// the charge was released, ran out as a hold, or was confirmed at less.
	Finished bool
	// After is how long ago it was assigned, or 0 if that is not known.
	After time.Duration
}

// returnWatcher is a decider that learns from finished work.
type returnWatcher interface {
	finished(r Return)
	finishedUnserved(after time.Duration)
}

// Return is Release for a caller that knows why and when the charge comes back.
func (m *Market) Return(r Return) {
	m.Release(r.Share)
	if watcher, watches := m.decider.(returnWatcher); watches && r.Finished {
		watcher.finished(r)
	}
}

// FinishedUnserved notes the finish of an arrival that was refused. Nothing comes back,
// but it shows that capacity would have.
func (m *Market) FinishedUnserved(after time.Duration) {
	if watcher, watches := m.decider.(returnWatcher); watches {
		watcher.finishedUnserved(after)
	}
}
