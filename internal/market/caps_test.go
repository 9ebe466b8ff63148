package market

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"earmark/engine"
)

// cappedWorld is a market whose only limits are caps, with the naive account of it: a list of what stands.
type cappedWorld struct {
	t *testing.T
	Market
	standing []*visit
}

type visit struct {
	values    map[string][]string
	time      int64
	resources []string // with their parents
	decision  Decision
}

// plan takes resources as "id<parent:caps".
func (w *cappedWorld) plan(period string, rows ...string) {
	var resources []engine.Resource
	var terms []engine.Terms
	for _, row := range rows {
		name, caps, _ := strings.Cut(row, ":")
		id, parent, _ := strings.Cut(name, "<")
		resources = append(resources, engine.Resource{ID: id, Capacity: 1 << 30})
		terms = append(terms, engine.Terms{Value: engine.Unit, Parent: parent, Caps: caps})
	}
	catalog, err := engine.NewCatalogWithTerms(resources, terms)
	w.check(err)
	plan, err := engine.NewPlan(catalog, &engine.Forecast{}, engine.PlanConfig{Policy: engine.Yield})
	w.check(err)
	if w.State == nil || w.Period != period {
		w.State = &State{Period: period}
	}
	if w.Capping == nil {
		w.Capping = NewCapping(nil)
	}
	w.Catalog, w.Decider = catalog, engine.NewMarket(plan)
	w.Capping.Caps, err = CapsOf(catalog)
	w.check(err)
}

func (w *cappedWorld) check(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

// arrive offers one resource, or a bundle of several.
func (w *cappedWorld) arrive(at time.Duration, values map[string][]string, parts ...string) *visit {
	v := &visit{values: values, time: hour("0000").Add(at).UnixNano()}
	var bundle engine.Bundle
	for _, id := range parts {
		r, _ := w.Catalog.Index([]byte(id))
		bundle.Parts = append(bundle.Parts, engine.Part{Resource: r, Offer: engine.Offer{Cost: engine.Unit, Value: engine.Unit}})
		for ; r >= 0; r = w.Catalog.Parent(r) {
			v.resources = append(v.resources, w.Catalog.Resource(r).ID)
		}
	}
	arrival := engine.Arrival{Type: -1, Time: v.time, Bundles: []engine.Bundle{bundle}}
	if len(parts) == 1 {
		arrival.Bundles, arrival.Eligible = nil, []int32{bundle.Parts[0].Resource}
	}
	message := Message{Time: v.time}
	for i, name := range w.Capping.Caps.Attributes {
		if w.Capping.Caps.Needed(&arrival)&(1<<i) == 0 {
			continue
		}
		for _, value := range values[name] {
			message.CapValues = append(message.CapValues, CapValue{Attribute: uint8(i), Digest: DigestOf(name, []byte(value))})
		}
		if len(values[name]) == 0 {
			message.CapValues = append(message.CapValues, CapValue{Attribute: uint8(i), Lacking: true})
		}
	}
	var out Outcome
	w.Step(&message, &arrival, &Memory{}, time.Time{}, &out)
	v.decision = out.Decision
	return v
}

func (w *cappedWorld) release(v *visit) {
	w.Step(&Message{Kind: Release}, nil, &Memory{Arrival: Remembered{Decision: &v.decision}}, time.Time{}, new(Outcome))
	w.standing = slices.DeleteFunc(w.standing, func(other *visit) bool { return other == v })
}

// fits tries every cap of a visit's resources, every value, and every span that starts at an assignment.
func (w *cappedWorld) fits(v *visit) bool {
	all := append(slices.Clone(w.standing), v)
	for _, id := range v.resources {
		r, _ := w.Catalog.Index([]byte(id))
		caps, _ := ParseCaps(w.Catalog.Terms(r).Caps)
		for _, c := range caps {
			if len(v.values[c.Per]) == 0 {
				return false
			}
			for _, value := range v.values[c.Per] {
				alike := slices.DeleteFunc(slices.Clone(all), func(o *visit) bool {
					return !slices.Contains(o.resources, id) || !slices.Contains(o.values[c.Per], value)
				})
				for _, first := range alike {
					isIn := func(o *visit) bool {
						if c.Span == 0 {
							return o.decision.Period == w.Period
						}
						return o.time >= first.time && o.time < first.time+int64(c.Span)
					}
					within := slices.DeleteFunc(slices.Clone(alike), func(o *visit) bool { return !isIn(o) })
					if isIn(v) && len(within) > c.Most {
						return false
					}
				}
			}
		}
	}
	return true
}

func (w *cappedWorld) sweep(clock int64) {
	horizon := w.Capping.Horizon(w.State, clock)
	for _, bucket := range w.Capping.Table.(memoryTable) {
		w.Capping.Sweep(bucket, horizon)
	}
}

func user(name string) map[string][]string { return map[string][]string{"user": {name}} }

// Plans change the caps' numbers and spans, and leave resources out. Times come in any order.
func TestCapsAgreeWithAListOfAssignments(t *testing.T) {
	outcomes := map[engine.Reason]int{}
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 1))
		drawCap := func(per string) string {
			return fmt.Sprintf("%d per %s%s", 1+random.IntN(3), per, []string{"", " in 1h", " in 3h", " in 1d"}[random.IntN(4)])
		}
		w := &cappedWorld{t: t}
		var ids []string
		period := 0
		for step := range 250 {
			if step%40 == 0 {
				period += random.IntN(2)
				rows := []string{"top:" + drawCap("page"), "mid<top:" + drawCap("user"), "a<mid:" + drawCap("user") + "; 4 per user in 9h", "b<mid",
					"c<top", "free", "d:" + drawCap("user") + ";" + drawCap("page")}
				ids = []string{"a", "b", "c", "free", "d"}[:4+random.IntN(2)]
				rows = rows[:2+len(ids)]
				random.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
				w.plan(fmt.Sprint("p", period), rows...)
			}
			if len(w.standing) > 0 && random.IntN(5) == 0 {
				w.release(w.standing[random.IntN(len(w.standing))])
				continue
			}
			values := map[string][]string{}
			for _, name := range []string{"user", "page"} {
				for _, value := range random.Perm(5)[:[]int{0, 1, 1, 1, 1, 1, 1, 2}[random.IntN(8)]] {
					values[name] = append(values[name], fmt.Sprint(value))
				}
			}
			parts := []string{ids[random.IntN(len(ids))], ids[random.IntN(len(ids))]}[:1+random.IntN(2)]
			v := w.arrive(time.Duration(step/4+random.IntN(20))*30*time.Minute, values, parts...)
			outcomes[v.decision.Reason]++
			if want := map[bool]engine.Reason{true: engine.BestValue, false: engine.Capped}[w.fits(v)]; v.decision.Reason != want {
				t.Fatalf("seed %d, step %d: %v with %v is %s, want %s", seed, step, parts, values, v.decision.Reason, want)
			}
			if v.decision.Status == Assigned {
				w.standing = append(w.standing, v)
			}
		}
		for len(w.standing) > 0 {
			w.release(w.standing[0])
		}
		if w.Capping.Held != 0 {
			t.Fatalf("seed %d: %d counts are left after every release", seed, w.Capping.Held)
		}
	}
	if outcomes[engine.Capped] < 1500 || outcomes[engine.BestValue] < 1500 {
		t.Fatalf("the draws are one-sided: %v", outcomes)
	}
}

func (w *cappedWorld) want(what string, v *visit, reason engine.Reason) {
	w.t.Helper()
	if v.decision.Reason != reason {
		w.t.Fatalf("%s: got %s, want %s", what, v.decision.Reason, reason)
	}
}

func TestForgettingPassesNoCap(t *testing.T) {
	w := &cappedWorld{t: t}
	w.plan("p", "a:1 per user in 10m", "b:1 per user")
	w.arrive(0, user("ann"), "b")
	for n := range fewCounts {
		w.arrive(time.Duration(n)*time.Second, user(fmt.Sprint(n)), "a")
	}
	last := (fewCounts - 1) * time.Second
	w.sweep(hour("0000").Add(last).UnixNano())
	if want := int64(70*60 + 1); w.Capping.Held != want { // the span, the hour for late arrivals, and ann
		t.Fatalf("%d counts are held, want %d", w.Capping.Held, want)
	}
	w.want("beside a forgotten count", w.arrive(time.Second, user("0"), "a"), engine.Capped)
	w.want("an hour late", w.arrive(last-time.Hour, user("new"), "a"), engine.BestValue)
	w.want("the period's cap", w.arrive(last, user("ann"), "b"), engine.Capped)
	w.want("late, but under no span", w.arrive(0, user("bob"), "b"), engine.BestValue)

	w.plan("p", "a:1 per user in 1d")
	w.sweep(hour("0000").Add(last + 5*time.Hour).UnixNano())
	w.want("a longer span keeps what is held", w.arrive(last+5*time.Hour, user("new"), "a"), engine.Capped)

	w.plan("q", "a:1 per user in 10m")
	w.PeriodStart, w.Plan.RefuseLate = hour("0000").Add(last+14*time.Minute), true
	if w.Capping.SweepAll(w.Capping.Horizon(w.State, 0)) {
		t.Fatal("an arrival within the grace could still meet a count")
	}
	w.PeriodStart = w.PeriodStart.Add(time.Minute)
	if !w.Capping.SweepAll(w.Capping.Horizon(w.State, 0)) || w.Capping.Held != 0 {
		t.Fatal("counts outlive their use")
	}
}

func TestABusyKeyKeepsFewCounts(t *testing.T) {
	w := &cappedWorld{t: t}
	w.plan("p", "a:2 per user in 1s")
	const seconds = 1500
	for n := range 3 * seconds {
		w.want(fmt.Sprint(n), w.arrive(time.Duration(n/3)*time.Second, user("bot"), "a"), []engine.Reason{engine.BestValue, engine.BestValue, engine.Capped}[n%3])
	}
	if w.Capping.Held > 2*(foldMargin+4) {
		t.Fatalf("one key has %d counts", w.Capping.Held)
	}
	for second := range seconds {
		w.want("late", w.arrive(time.Duration(second)*time.Second, user("bot"), "a"), engine.Capped)
	}
	w.want("another key", w.arrive(0, user("ann"), "a"), engine.BestValue)
}

func TestTheLimitOfCountsHasItsOwnReason(t *testing.T) {
	w := &cappedWorld{t: t}
	w.plan("p", "a:1 per user", "free")
	w.Capping.Held = MostCounts - 1
	last := w.arrive(0, user("ann"), "a")
	w.want("the last count", last, engine.BestValue)
	w.want("one more", w.arrive(0, user("bob"), "a"), engine.CapsFull)
	w.want("capped anyway", w.arrive(0, user("ann"), "a"), engine.Capped)
	w.want("no value", w.arrive(0, nil, "a"), engine.Capped)
	w.want("without caps", w.arrive(0, user("bob"), "free"), engine.BestValue)
	w.release(last)
	w.want("after a release", w.arrive(0, user("bob"), "a"), engine.BestValue)
	if want := (CapRefusals{Capped: 2, Lacking: 1, Attribute: "user", Full: 1}); w.CapRefusals != want {
		t.Fatalf("got %+v, want %+v", w.CapRefusals, want)
	}
}

func TestOnlyAFullReleaseOrAnExpiryTakesAnAssignmentOut(t *testing.T) {
	half := Message{Kind: Release, Size: engine.Unit / 2, Part: "first"}
	otherHalf := Message{Kind: Release, Size: engine.Unit / 2, Part: "second"}
	for name, c := range map[string]struct {
		followUps []Message
		expires   bool
		want      engine.Reason
	}{
		"a confirm":        {followUps: []Message{{Kind: Confirm}}, want: engine.Capped},
		"a finish":         {followUps: []Message{{Kind: Finish}, {Kind: Release}}, want: engine.Capped},
		"a part":           {followUps: []Message{half}, want: engine.Capped},
		"all its parts":    {followUps: []Message{half, otherHalf}, want: engine.BestValue},
		"a part, then all": {followUps: []Message{half, {Kind: Release}}, want: engine.BestValue},
		"an expiry":        {expires: true, want: engine.BestValue},
		"a timely confirm": {followUps: []Message{{Kind: Confirm}}, expires: true, want: engine.Capped},
	} {
		w := &cappedWorld{t: t}
		w.plan("p", "a:1 per user")
		w.Plan.Hold = time.Hour
		var record Record
		record.Add(&w.arrive(0, user("ann"), "a").decision)
		for _, message := range c.followUps {
			memory, out := record.Memory(message.Part), new(Outcome)
			w.Step(&message, nil, &memory, time.Time{}, out)
			record.Add(&out.Decision)
		}
		if memory := record.Memory(""); c.expires {
			w.Expire(&memory, new(Outcome))
		}
		w.want("after "+name, w.arrive(0, user("ann"), "a"), c.want)
	}
}
