package engine

import "time"

// A Return is one charge, or a part of one, that comes back.
type Return struct {
	Share
	// Finished means that the work was done and its value stays earned. Otherwise
	// the charge was released, ran out as a hold, or was confirmed at less.
	Finished bool
	// After is how long ago it was assigned, or 0 if that is not known.
	After time.Duration
}

// returnWatcher is a decider that learns how capacity comes back.
type returnWatcher interface{ returned(r Return) }

// Return is Release for a caller that knows why and when the charge comes back.
func (m *Market) Return(r Return) {
	watcher, watches := m.decider.(returnWatcher)
	if !watches {
		m.Release(r.Share)
		return
	}
	m.SetUsed(r.Resource, m.Used(r.Resource).Add(-r.Nanos))
	watcher.returned(r)
}
