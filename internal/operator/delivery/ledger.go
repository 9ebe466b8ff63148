package delivery

import (
	"cmp"
	"errors"
	"time"

	"github.com/cespare/xxhash/v2"

	"earmark/internal/format/message"
	"earmark/internal/format/published"
	"earmark/internal/market"
)

// marketsNamed bounds Report.OtherMarkets.
const marketsNamed = 8

var errNoTime = errors.New("the decision has no time, which --from and --to need")

// knowledge is what a reading can find out only too late.
type knowledge struct {
	// zones has the markets that announced one other than UTC.
	zones map[string]*time.Location
	// bareReleases has the arrivals whose release does not name them, as those of earlier versions do not.
	bareReleases map[arrivalName]bool
}

type arrivalName struct{ market, period, id string }

type decisionName struct {
	market, period string
	seq            int64
}

// A Ledger is one reading of the decisions.
type Ledger struct {
	config         Config
	known, learned knowledge
	rows           *rows
	markets        map[string]*marketLedger
	// usesTimes means that an assignment's time decides whether or where it counts.
	usesTimes bool
	// waiting has the follow-ups that came before their assignment, as they can after a crash.
	waiting map[decisionName][]*market.Decision
	// origins has the latest assignment of each of known.bareReleases.
	origins map[arrivalName]market.Origin

	otherMarkets        map[string]bool
	unreadable, orphans int64
	encoded             []byte
}

type marketLedger struct {
	calendar
	name     string
	from, to time.Time
	seen     map[string]*published.Seen // by period
}

func newLedger(config Config, known knowledge) *Ledger {
	from, to := config.Span(time.UTC)
	rows := newRows(config.By)
	return &Ledger{
		config: config, known: known, rows: rows,
		usesTimes:    !from.IsZero() || !to.IsZero() || rows.uses[byDay] || rows.uses[byHour],
		learned:      knowledge{zones: map[string]*time.Location{}, bareReleases: map[arrivalName]bool{}},
		markets:      map[string]*marketLedger{},
		waiting:      map[decisionName][]*market.Decision{},
		origins:      map[arrivalName]market.Origin{},
		otherMarkets: map[string]bool{},
	}
}

// needsSecondReading reports whether a reading that began with what this one learned could give other rows.
func (l *Ledger) needsSecondReading() bool {
	return len(l.learned.bareReleases) > 0 || len(l.learned.zones) > 0 && l.config.Zone == nil && l.usesTimes
}

// AddChanges takes the changes that a record announces. The latest zone of a market counts.
func (l *Ledger) AddChanges(changes []message.Change) {
	for _, c := range changes {
		if c.Settings.TimeZone == "" || !l.wants(c.Market) {
			continue
		}
		delete(l.learned.zones, c.Market)
		if zone, err := time.LoadLocation(c.Settings.TimeZone); err == nil && zone != time.UTC {
			l.learned.zones[c.Market] = zone
		}
	}
}

func (l *Ledger) wants(name string) bool { return l.config.Market == "" || name == l.config.Market }

// Add takes the next decision. Its record's time, which may be zero, stands in if it has none.
func (l *Ledger) Add(m *message.Decision, recorded time.Time) error {
	name := cmp.Or(m.Market, message.DefaultMarket)
	if !l.wants(name) {
		if len(l.otherMarkets) < marketsNamed {
			l.otherMarkets[name] = true
		}
		return nil
	}
	d, err := published.Decision(m)
	if err != nil {
		return err
	}
	if d.Time == 0 && !recorded.IsZero() {
		d.Time = recorded.UnixNano()
	}
	ledger := l.market(name)
	if d.Kind() == market.Arrival {
		return l.addArrival(ledger, m, &d)
	}
	if d.TookEffect() && d.Status != market.Finished { // finished work stays delivered
		return l.addFollowUp(ledger, m, &d)
	}
	return nil
}

func (l *Ledger) market(name string) *marketLedger {
	if l.markets[name] == nil {
		zone := cmp.Or(l.config.Zone, l.known.zones[name], time.UTC)
		m := &marketLedger{name: name, calendar: calendar{zone: zone}, seen: map[string]*published.Seen{}}
		m.from, m.to = l.config.Span(zone)
		l.markets[name] = m
	}
	return l.markets[name]
}

// covers reports whether an arrival with this time is within the span.
func (m *marketLedger) covers(at int64) (bool, error) {
	if m.from.IsZero() && m.to.IsZero() {
		return true, nil
	}
	if at == 0 {
		return false, errNoTime
	}
	t := time.Unix(0, at)
	return !t.Before(m.from) && (m.to.IsZero() || t.Before(m.to)), nil
}

// isNew tells a decision from its copies.
func (l *Ledger) isNew(ledger *marketLedger, m *message.Decision) bool {
	if ledger.seen[m.Period] == nil {
		ledger.seen[m.Period] = new(published.Seen)
	}
	l.encoded = m.AppendJSON(l.encoded[:0])
	return ledger.seen[m.Period].Add(m.Seq, xxhash.Sum64(l.encoded))
}

func (l *Ledger) addArrival(ledger *marketLedger, m *message.Decision, d *market.Decision) error {
	origin := market.Origin{Period: d.Period, Seq: d.Seq, Time: d.Time, Reason: d.Reason}
	name := arrivalName{ledger.name, d.Period, m.ID}
	if d.Status == market.Assigned && l.known.bareReleases[name] && d.Seq > l.origins[name].Seq {
		l.origins[name] = origin
	}
	if covered, err := ledger.covers(d.Time); !covered || !l.isNew(ledger, m) {
		return err
	}
	if d.Status != market.Assigned {
		l.rows.refuse(ledger, origin)
		return nil
	}
	l.rows.assign(ledger, origin, d)
	own := decisionName{ledger.name, d.Period, d.Seq}
	for _, followUp := range l.waiting[own] {
		l.rows.takeBack(ledger, origin, followUp)
	}
	delete(l.waiting, own)
	return nil
}

func (l *Ledger) addFollowUp(ledger *marketLedger, m *message.Decision, d *market.Decision) error {
	if charges, value := d.GaveBack(); len(charges) == 0 && value == 0 {
		return nil
	}
	origin, found := l.originOf(ledger, m.ID, d)
	if !found {
		if l.isNew(ledger, m) {
			l.orphans++
		}
		return nil
	}
	if covered, err := ledger.covers(origin.Time); !covered || !l.isNew(ledger, m) {
		return err
	}
	if seen := ledger.seen[origin.Period]; seen != nil && seen.Has(origin.Seq) {
		l.rows.takeBack(ledger, origin, d)
		return nil
	}
	assignment := decisionName{ledger.name, origin.Period, origin.Seq}
	l.waiting[assignment] = append(l.waiting[assignment], d)
	return nil
}

// originOf goes by the id where a follow-up does not say when its arrival came.
func (l *Ledger) originOf(ledger *marketLedger, id string, d *market.Decision) (origin market.Origin, found bool) {
	if d.Sequel != nil {
		origin = d.Sequel.Of
	}
	if origin.Seq != 0 && (origin.Time != 0 || !l.usesTimes) {
		return origin, true
	}
	if origin.Seq == 0 && !l.usesTimes && !l.rows.uses[byReason] {
		return market.Origin{Period: d.Period, Seq: d.Seq}, true // its own row is its assignment's
	}
	name := arrivalName{ledger.name, d.AssignedIn(), id}
	l.learned.bareReleases[name] = true
	origin, found = l.origins[name]
	return origin, found
}
