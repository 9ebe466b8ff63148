package market

// Memory is what a market remembers of one message's id: its latest decision of each subject.
type Memory struct {
	Arrival Remembered
	// Release is that of the whole assignment, or its expiry. It may be left out unless
	// [State.NeedsRelease] says otherwise.
	Release Remembered
	// These three may be left out unless [State.NeedsOthers] says otherwise. LastPart is
	// the latest sized release that changed anything, as [Decision.IsLastPart] tells.
	Confirm, Finish, LastPart Remembered
	// Part is the sized release with the message's own Part.
	Part Remembered
	// Acknowledged means that an answer to this very record was published before,
	// as when a group is rewound.
	Acknowledged bool
}

// Remembered is an earlier decision, or none.
type Remembered struct {
	*Decision
	// Number rises from each decision to the next, across periods too.
	Number int64
}

// NeedsRelease reports whether Step reads Memory.Release for a message of this
// kind. Arrivals are spared that lookup until a release has come early.
func (s *State) NeedsRelease(kind Kind) bool { return kind != Arrival || s.EarlyReleases }

// NeedsOthers is NeedsRelease for Memory.Confirm, Finish and LastPart.
func (s *State) NeedsOthers(kind Kind) bool {
	return s.FollowUps.Early || kind != Arrival && s.FollowUps.Seen
}

// Remember puts a new decision of the id in its place.
func (m *Memory) Remember(r Remembered) {
	switch subject := r.Subject(); {
	case subject.Sized:
		m.Part = r
	case subject.Kind == Release:
		m.Release = r
	case subject.Kind == Confirm:
		m.Confirm = r
	case subject.Kind == Finish:
		m.Finish = r
	default:
		m.Arrival = r
	}
	if r.IsLastPart() {
		m.LastPart = r
	}
}

// Current returns a follow-up's decision, or nil if that belongs to an earlier use of the id.
func (m *Memory) Current(r Remembered) *Decision {
	arrival := m.Arrival.Decision
	if r.Decision == nil || arrival == nil || r.IsEarly() || r.isOrphanOf(arrival.Time) {
		return r.Decision
	}
	follows := r.Number >= m.Arrival.Number // all that an earlier release of Earmark stored
	if r.Sequel != nil {
		follows = r.Sequel.Of.Is(arrival) || r.Sequel.Of.Seq == 0
	}
	if !follows {
		return nil
	}
	return r.Decision
}

// StandingRelease returns the whole release or the expiry of the remembered arrival, or nil.
func (m *Memory) StandingRelease() *Decision { return m.Current(m.Release) }

// effective returns a follow-up's decision if it has changed the remembered arrival, or nil.
func (m *Memory) effective(r Remembered) *Decision {
	d := m.Current(r)
	if !d.TookEffect() {
		return nil
	}
	// A decision that was made anew shows already what its orphans have changed.
	if arrival := m.Arrival.Decision; arrival != nil && d.isOrphanOf(arrival.Time) && !d.Sequel.Of.Is(arrival) {
		return nil
	}
	return d
}

// A Record is all the decisions of one id, for a caller that keeps them in its own memory.
type Record struct {
	memory Memory
	parts  map[string]Remembered
	count  int64
}

// Memory returns what Step or Expire needs for a message with this Part.
func (r *Record) Memory(part string) Memory {
	memory := r.memory
	memory.Part = r.parts[part]
	return memory
}

// Add takes a new decision, and keeps the pointer.
func (r *Record) Add(d *Decision) {
	r.count++
	r.memory.Remember(Remembered{Decision: d, Number: r.count})
	if subject := d.Subject(); subject.Sized {
		if r.parts == nil {
			r.parts = map[string]Remembered{}
		}
		r.parts[subject.Part] = r.memory.Part
	}
}
