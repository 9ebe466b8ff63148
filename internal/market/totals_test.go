package market

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"earmark/engine"
)

func addLinks(t *engine.Terms, id string, args words) {
	var total string
	total, t.HasTotal = args.value("total:" + id)
	t.Total = engine.Amount{}.Add(nanos(total))
	t.Parent, _ = args.value("parent:" + id)
}

func (w *world) counted() func(resource, period string) bool {
	latestFirst := slices.Clone(w.finished)
	slices.Reverse(latestFirst)
	return w.state.NewCounted(w.retired, latestFirst)
}

// totals lists the use of each, in all periods.
func (w *world) totals() string {
	accounts := maps.Clone(w.retired)
	accounts.TakeOver(w.run)
	var parts []string
	for _, id := range slices.Sorted(maps.Keys(accounts.totals())) {
		parts = append(parts, fmt.Sprintf("%s=%s", id, accounts[id].Total.closed(accounts[id].Amount).Earlier.AppendDecimal(nil)))
	}
	return strings.Join(parts, " ")
}

// restoreTotals reads the periods that have not expired. The store's own changes are lost.
func (w *world) restoreTotals(history *History) {
	for _, period := range append(slices.Clone(w.finished), w.state.Period) {
		statement, err := StatementOf(w.changes, period)
		if err != nil {
			w.t.Fatal(err)
		}
		past := PastPeriod{Name: period, Statement: statement, Whole: true}
		for _, d := range w.decisions {
			switch {
			case d.Period != period:
			case period == w.state.Period && d.AssignedIn() != period:
				history.Totals.Releases.Add(d.Decision)
			default:
				past.Add(d.Decision)
			}
		}
		if period == w.state.Period {
			history.Totals.Published = statement
		} else if statement.Opens && !slices.Contains(w.expired, period) {
			history.Totals.Past = append(history.Totals.Past, past)
		}
	}
	changes, err := w.state.RestoreTotals(history, nil, w.run, w.retired, w.now)
	if err != nil {
		w.t.Fatal(err)
	}
	w.log(changes)
}

// A booking is an assignment that stands, in a naive ledger.
type booking struct {
	period    int
	resources []string
	cost      int64
}

// naiveLedger keeps every booking, and adds them up whenever it is asked.
type naiveLedger struct {
	period           int
	capacity, totals map[string]int64
	since            map[string]int // the period in which a resource first had a total
	bookings         map[string]booking
}

func (n *naiveLedger) usedSince(resource string, period int) (used int64) {
	for _, b := range n.bookings {
		if b.period >= period && slices.Contains(b.resources, resource) {
			used += b.cost
		}
	}
	return used
}

func (n *naiveLedger) book(id string, b booking) bool {
	for _, r := range b.resources {
		total, limited := n.totals[r]
		if n.usedSince(r, n.period)+b.cost > n.capacity[r] || limited && n.usedSince(r, n.since[r])+b.cost > total {
			return false
		}
	}
	n.bookings[id] = b
	return true
}

// release returns the resources that get something back.
func (n *naiveLedger) release(id string) (resources []string) {
	b := n.bookings[id]
	delete(n.bookings, id)
	for _, r := range b.resources {
		if since, counts := n.since[r]; b.period == n.period || counts && since <= b.period {
			resources = append(resources, r)
		}
	}
	return resources
}

func (n *naiveLedger) show() string {
	var parts []string
	for _, r := range slices.Sorted(maps.Keys(n.since)) {
		parts = append(parts, r+"="+decimal(n.usedSince(r, n.since[r])))
	}
	return strings.Join(parts, " ")
}

// plan draws a file in which any of a, b and their parent p has a total, and b may be missing.
func (n *naiveLedger) plan(random *rand.Rand) (command string) {
	n.capacity, n.totals = map[string]int64{}, map[string]int64{}
	command = fmt.Sprint("plan p", n.period, " terms")
	for _, r := range []string{"p", "a", "b"}[:2+random.IntN(2)] {
		n.capacity[r] = (2 + random.Int64N(6)) * engine.Unit
		command += fmt.Sprintf(" %s=%s", r, decimal(n.capacity[r]))
		if r != "p" {
			command += " parent:" + r + "=p"
		}
		if random.IntN(2) == 0 {
			continue
		}
		n.totals[r] = random.Int64N(20 * engine.Unit)
		command += fmt.Sprintf(" total:%s=%s", r, decimal(n.totals[r]))
		if _, had := n.since[r]; !had {
			n.since[r] = n.period
		}
	}
	return command
}

func TestTotalsAgreeWithANaiveLedgerOverPeriodsAndPlans(t *testing.T) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 1))
		w := newWorld(t)
		n := naiveLedger{since: map[string]int{}, bookings: map[string]booking{}}
		w.do(n.plan(random))
		for step := range 120 {
			switch draw := random.IntN(30); {
			case draw < 3:
				n.period++
				w.do(n.plan(random))
			case draw == 3:
				w.do(n.plan(random))
			case draw == 4:
				w.drop()
				n.period += random.IntN(2)
				w.do(n.plan(random))
			case draw == 5:
				w.do("trim")
			case draw < 8:
				w.lose()
				w.restore(false)
			case draw < 15:
				id := fmt.Sprint(random.IntN(step + 1))
				var got []string
				if out := w.send(Release, words{id}); out.Verdict == Decided {
					charges := out.Decision.Charges()
					if out.Decision.AssignedIn() != w.state.Period {
						charges = out.Decision.Sequel.Totals
					}
					for _, charge := range charges {
						got = append(got, charge.Resource)
					}
				}
				if want := n.release(id); !slices.Equal(got, want) {
					t.Fatalf("seed %d, step %d: the release of %s gave back to %v, want %v", seed, step, id, got, want)
				}
			default:
				b := booking{period: n.period, resources: []string{[]string{"a", "b"}[random.IntN(2)], "p"}, cost: 1 + random.Int64N(2*engine.Unit)}
				out := w.send(Arrival, words{fmt.Sprint(step), b.resources[0], "cost=" + decimal(b.cost), "value=" + decimal(b.cost)})
				if want := n.book(fmt.Sprint(step), b); want != (out.Decision.Status == Assigned) {
					t.Fatalf("seed %d, step %d: %+v got %s, with totals %s", seed, step, b, describe(out), w.totals())
				}
			}
			if w.totals() != n.show() {
				t.Fatalf("seed %d, step %d: the totals are %s, want %s", seed, step, w.totals(), n.show())
			}
		}
	}
}

func TestAnOpeningIsWorkedOutFromWhatWasPublished(t *testing.T) {
	opening := func(after string, used int64) Statement {
		return Statement{Opens: true, After: after, Totals: map[string]Total{"a": {Since: "sun", Earlier: engine.Amount{Units: used}}}}
	}
	monday := func(whole bool) []PastPeriod {
		past := PastPeriod{Name: "mon", Statement: opening("sun", 10), Whole: whole}
		past.Add(&Decision{Status: Assigned, Resource: "a", Terms: true, Cost: 5 * engine.Unit})
		return []PastPeriod{past}
	}
	cutShort := opening("mon", 15)
	cutShort.Opens = false
	const unknown = -1
	for name, test := range map[string]struct {
		TotalsHistory
		stored Statement
		want   int64
	}{
		"the store counted what was never published": {TotalsHistory{Past: monday(true), Published: opening("mon", 16)}, Statement{}, 15},
		"the store had lost commits":                 {TotalsHistory{Past: monday(true), Published: opening("mon", 12)}, Statement{}, 15},
		"the store was empty":                        {TotalsHistory{Past: monday(true)}, opening("", 0), 15},
		"a period between left no statement":         {TotalsHistory{Past: monday(true), Published: opening("other", 18)}, Statement{}, 18},
		"a release has expired":                      {TotalsHistory{Past: monday(false), Published: opening("mon", 14)}, Statement{}, 14},
		"only the store knows":                       {TotalsHistory{Past: monday(false)}, opening("mon", 17), 17},
		"nobody knows":                               {TotalsHistory{Past: monday(false)}, opening("", 0), unknown},
		"a part is missing":                          {TotalsHistory{Published: cutShort}, opening("", 0), unknown},
		"the store has that part":                    {TotalsHistory{Published: cutShort}, opening("mon", 15), 15},
	} {
		got := test.opening(test.stored).totals["a"].Earlier.Units
		if test.Unknown(test.stored) {
			got = unknown
		}
		if got != test.want {
			t.Errorf("%s: got %d, want %d", name, got, test.want)
		}
	}
}

func TestUnlimitedResourcesFitTheIDWindowToTheTraffic(t *testing.T) {
	catalog, _ := engine.NewCatalog([]engine.Resource{{ID: "a", Capacity: engine.Unlimited}, {ID: "b", Capacity: engine.Unlimited}})
	for arrivals, want := range map[float64]int64{100: LeastFittedWindow, 2e6: 4e6} {
		var forecast engine.Forecast
		forecast.Add([]int32{0, 1}, arrivals)
		plan, err := engine.NewPlan(catalog, &forecast, engine.PlanConfig{})
		if err != nil {
			t.Fatal(err)
		}
		if got := FittedWindow(engine.NewMarket(plan)); got != want {
			t.Errorf("%g arrivals get a window of %d, want %d", arrivals, got, want)
		}
	}
}
