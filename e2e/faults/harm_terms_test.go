package faults

import (
	"testing"
	"time"
)

// soundTerms has two periods. Resource r has a cap and the parent p, which has a total in value.
//
// In the first, a takes a bundle and returns half. The hold of b is confirmed at half its cost,
// and that of c expires. The cap refuses d. In the second, a is released and b finished, a
// confirm overtakes e, and f stays on hold.
func soundTerms() (*evidence, []string) {
	e := newEvidence(&market{name: "m", period: 1, features: features{terms: true, remembersEarly: true}, resources: map[string]*resource{
		"p": {capacity: unlimited, total: 12 * unit, isParent: true, countsValue: true},
		"r": {capacity: 5 * unit, parent: "p", caps: []frequencyCap{{most: 2, per: "user", span: time.Hour}}},
		"s": {capacity: 2 * unit},
	}})
	single := option{resource: "r", portion: portion{charges: map[string]int64{"r": 2 * unit, "p": 4 * unit}, value: 4 * unit, size: unit}}
	bundle := option{portion: portion{charges: map[string]int64{"r": 2 * unit, "p": 6 * unit, "s": 2 * unit}, value: 8 * unit, size: 2 * unit}}
	for id, user := range map[string]string{"a": "ann", "b": "ann", "c": "bob", "d": "ann", "e": "ann", "f": "bob"} {
		a := e.addArrival(id, single, bundle)
		a.attributes = map[string]string{"user": user}
		a.hold = map[string]time.Duration{"b": time.Second, "c": time.Second, "e": time.Second, "f": longHold}[id]
	}
	e.addFollowUp("a", release, "first").size = unit
	e.addFollowUp("a", release, "")
	e.addFollowUp("b", confirm, "").cost = unit
	e.addFollowUp("b", finish, "")
	e.addFollowUp("c", confirm, "").written = noon.Add(time.Second)
	e.addFollowUp("e", confirm, "").overtakes = true

	e.statuses = map[string]status{"m": {Period: "day-1", Decided: 5, Earned: 8, Holds: holds{Open: 1, Value: 4}, Resources: []usage{
		{ID: "p", Unlimited: true, Used: 8, Total: 12, TotalUsed: 10}, {ID: "r", Capacity: 5, Used: 4}, {ID: "s", Capacity: 2}}}}
	e.byResource = []row{
		{Market: "m", Period: "day-0", Resource: "r", Cost: 1}, {Market: "m", Period: "day-0", Resource: "p", Cost: 2},
		{Market: "m", Period: "day-1", Resource: "r", Cost: 4}, {Market: "m", Period: "day-1", Resource: "p", Cost: 8}}
	e.byPeriod = []row{{Market: "m", Period: "day-0", Assigned: 1, Refused: 1, Value: 2}, {Market: "m", Period: "day-1", Assigned: 2, Value: 8}}

	const (
		whole   = `"resource":"r","charges":[{"resource":"r","cost":2},{"resource":"p","cost":4}],"cost":2,"value":4`
		half    = `"offer":1,"charges":[{"resource":"r","cost":1},{"resource":"p","cost":3},{"resource":"s","cost":1}],"value":4`
		expires = `"expires":"2026-03-02T12:00:01Z"`
	)
	of := func(seq string) string { return `,"arrival":{"period":"day-0","seq":` + seq + `}` }
	return e, []string{
		`a","seq":1,"status":"assigned","offer":1,"charges":[{"resource":"r","cost":2},{"resource":"p","cost":6},{"resource":"s","cost":2}],"value":8`,
		`a","seq":2,"status":"released","reason":"released","part":"first",` + half + of("1"),
		`b","seq":3,"status":"assigned",` + whole + `,` + expires,
		`b","seq":4,"status":"confirmed","reason":"confirmed","resource":"r","charges":[{"resource":"r","cost":1},{"resource":"p","cost":2}],"value":2,"ends_hold":true` + of("3"),
		`c","seq":5,"status":"assigned",` + whole + `,` + expires,
		`c","seq":6,"status":"released","reason":"expired","time":"2026-03-02T12:00:01Z",` + whole + `,"ends_hold":true` + of("5"),
		`c","seq":7,"status":"unconfirmed","reason":"expired"` + of("5"),
		`d","seq":8,"status":"unassigned","reason":"capped"`,
		`a","period":"day-1","seq":1,"status":"released","reason":"released",` + half + of("1"),
		`b","period":"day-1","seq":2,"status":"finished","reason":"finished","resource":"r","charges":[{"resource":"r","cost":1},{"resource":"p","cost":0}]` + of("3"),
		`e","period":"day-1","seq":3,"status":"confirmed","reason":"early"`,
		`e","period":"day-1","seq":4,"status":"assigned",` + whole + `,` + expires + `,"confirmed":true`,
		`f","period":"day-1","seq":5,"status":"assigned",` + whole + `,"expires":"2026-03-02T13:00:00Z"`,
	}
}

func TestCheckerFindsHarmToBundlesAndTotals(t *testing.T) {
	inRedis := func(change func(*status)) harm { return harm{spoil: func(e *evidence) { e.changeStatus(change) }} }
	plantEach(t, soundTerms, map[string]harm{
		"differ from the offer#half a bundle": {old: `,{"resource":"s","cost":2}`},
		"differ from the offer#no parent":     {old: `{"resource":"p","cost":6},`},
		"differ from the offer#a billionth":   {old: `"value":8`, new: `"value":8.000000001`},
		"differ from the offer#its own cost":  {old: `"cost":2,"value":4`, new: `"cost":1,"value":4`},
		"no such offer":                       {old: `"offer":1`, new: `"offer":0`},
		"the time is not that":                {old: `"seq":8`, new: `"seq":8,"time":"2026-03-02T12:00:01Z"`},
		"the time is not that#a follow-up":    {old: `"seq":7`, new: `"seq":7,"time":"2026-03-02T12:00:01Z"`},
		"a release that should be#half":       {old: `,{"resource":"s","cost":1}`},
		"a release that should be#later":      {old: `"seq":1,"status":"released","reason":"released"`, new: `"seq":1,"status":"released","reason":"period_over"`},
		"p is over its total":                 {spoil: func(e *evidence) { e.markets[0].resources["p"].total = 10*unit - 1 }},
		"p is over its capacity":              {spoil: func(e *evidence) { e.markets[0].resources["p"].capacity = 9*unit - 1 }},
		"of the total used":                   inRedis(func(s *status) { s.Resources[0].TotalUsed += 1e-9 }),
		"Redis has earned":                    inRedis(func(s *status) { s.Earned -= 1e-9 }),
		"p is over its total#after a gap": {old: `"seq":5,"status":"assigned","resource":"r","charges":[{"resource":"r","cost":2},{"resource":"p","cost":4}],"cost":2,"value":4,"expires":"2026-03-02T13`,
			new:   `"seq":6,"status":"assigned","resource":"r","charges":[{"resource":"r","cost":2},{"resource":"p","cost":40}],"cost":2,"value":4,"expires":"2026-03-02T13`,
			spoil: func(e *evidence) { e.markets[0].recovery = &recovery{Period: "day-1", Decided: 6} }},
	})
}

func TestCheckerFindsHarmToHolds(t *testing.T) {
	sentAs := func(id, kind string, change func(*followUp)) harm {
		return harm{spoil: func(e *evidence) { change(e.sent.followUps[e.arrival(id).as(kind)]) }}
	}
	inRedis := func(h holds) harm {
		return harm{spoil: func(e *evidence) { e.changeStatus(func(s *status) { s.Holds = h }) }}
	}
	lettered := func(e *evidence) {
		e.dead = append(e.dead, deadLetter(`{"market":"m","id":"e","kind":"confirm"}`, "unknown_release"))
	}
	plantEach(t, soundTerms, map[string]harm{
		"the hold is not that":              {old: `13:00:00Z`, new: `13:00:01Z`},
		"has never ended":                   {spoil: func(e *evidence) { e.observed = noon.Add(2 * longHold) }},
		"a hold that had ended":             {old: `"status":"finished","reason":"finished"`, new: `"status":"released","reason":"expired"`},
		"a confirm that should be#twice":    {old: `"status":"unconfirmed","reason":"expired"`, new: `"status":"confirmed","reason":"confirmed","ends_hold":true`},
		"a confirm that should be#unmarked": {old: `"value":2,"ends_hold":true`, new: `"value":2`},
		"a confirm that should be#value":    {old: `"value":2,"ends_hold"`, new: `"value":4,"ends_hold"`},
		"unconfirmed/expired":               sentAs("b", confirm, func(f *followUp) { f.time = noon.Add(time.Second) }),
		"unconfirmed/above_hold":            sentAs("b", confirm, func(f *followUp) { f.cost = 2*unit + 1 }),
		"was in the topic in time":          sentAs("c", confirm, func(f *followUp) { f.written = f.written.Add(-1) }),
		"out of its time":                   {spoil: func(e *evidence) { e.decisions[5].Timestamp = noon.Add(999 * time.Millisecond) }},
		"a finish that should be":           {old: `{"resource":"p","cost":0}`, new: `{"resource":"p","cost":2}`},
		"should leave it confirmed true":    {old: `,"confirmed":true`},
		"fits no decision":                  sentAs("e", confirm, func(f *followUp) { f.overtakes = false }),
		"dead letter (unknown_release)":     {spoil: lettered},
		"had been released was assigned": {old: `"status":"confirmed","reason":"early"`, new: `"status":"released","reason":"released_early"`,
			spoil: func(e *evidence) { e.addFollowUp("e", release, "") }},
		"Redis has holds":         inRedis(holds{Open: 2, Value: 4}),
		"Redis has holds#value":   inRedis(holds{Open: 1, Value: 4.000000001}),
		"Redis has holds#expired": inRedis(holds{Open: 1, Value: 4, Expired: 1}),
	})
}

func TestCheckerFindsHarmToCapsAndReports(t *testing.T) {
	capped := func(c frequencyCap) func(*evidence) {
		return func(e *evidence) { e.markets[0].resources["r"].caps = []frequencyCap{c} }
	}
	// Ann's third assignment passes the cap only because b, of the period before, still counts.
	recovered := func(notes ...string) func(*evidence) {
		return func(e *evidence) {
			e.arrival("f").attributes["user"] = "ann"
			e.arrival("b").deleted = true
			e.markets[0].recovery = &recovery{Period: "day-1", Decided: 4, Notes: notes}
		}
	}
	plantEach(t, soundTerms, map[string]harm{
		"passed its cap#in a period":    {spoil: capped(frequencyCap{most: 1, per: "user"})},
		"passed its cap#across periods": {spoil: recovered()},
		"#a recovery that says so":      {spoil: recovered("Caps may be passed")},
		"passed its cap#no attribute":   {spoil: func(e *evidence) { e.arrival("f").attributes = nil }},
		"without its cause":             {spoil: capped(frequencyCap{most: 3, per: "user", span: time.Hour})},
		"key is published":              {old: `"seq":8`, new: `"seq":8,"user":"` + secret + `1"`},
		"the report has#finished work":  {spoil: func(e *evidence) { e.byResource[0].Cost = 0 }},
		"the report has#a billionth":    {spoil: func(e *evidence) { e.byPeriod[1].Value += 1e-9 }},
		"the report has#a copy":         {spoil: func(e *evidence) { e.byPeriod[0].Refused++ }},
		"the report has#a row too many": {spoil: func(e *evidence) {
			e.byResource = append(e.byResource, row{Market: "m", Period: "day-0", Resource: "s", Cost: 1})
		}},
	})
}
