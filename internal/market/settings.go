package market

import (
	"cmp"
	"slices"
	"time"

	"earmark/engine"
)

// The words of Settings.
const (
	TermsOn  = "on"
	TermsOff = "off"
	// TermsNone means that none were found. Unlike the others, it does not last.
	TermsNone = "none"

	LateGrace  = "grace"
	LateCount  = "count"
	LateRefuse = "refuse"

	EarlyRemember = "remember"
	EarlyDead     = "dead"
)

// Settings last until a plan names others. One that no plan has named is empty, and
// has its default. They are stored and published under these names.
//
// Terms is always set, so a plan without Settings is one that a release stored.
type Settings struct {
	TimeZone     string        `json:"time_zone,omitempty"`
	Terms        string        `json:"terms,omitempty"`
	Policy       engine.Policy `json:"policy,omitempty"`
	Late         string        `json:"late,omitempty"`
	EarlyRelease string        `json:"early_release,omitempty"`
	IDWindow     int64         `json:"id_window,omitempty"`
	// Hold is the default for arrivals, as Go writes a duration. "0s" means that a plan turned it off.
	Hold string `json:"hold,omitempty"`
	// Daily means that the period was planned as a calendar day.
	Daily bool `json:"daily,omitempty"`
}

// Stated reports whether s are a plan's settings, where a release's plan has none.
func (s Settings) Stated() bool { return s.Terms != "" }

// Over fills in what s leave open from earlier settings.
func (s Settings) Over(earlier Settings) Settings {
	if s.Terms == "" || s.Terms == TermsNone {
		s.Terms = cmp.Or(earlier.Terms, s.Terms)
	}
	s.TimeZone = cmp.Or(s.TimeZone, earlier.TimeZone)
	s.Policy = cmp.Or(s.Policy, earlier.Policy)
	s.Late = cmp.Or(s.Late, earlier.Late)
	s.EarlyRelease = cmp.Or(s.EarlyRelease, earlier.EarlyRelease)
	s.IDWindow = cmp.Or(s.IDWindow, earlier.IDWindow)
	s.Hold = cmp.Or(s.Hold, earlier.Hold)
	return s
}

// Zone returns the name of the time zone.
func (s Settings) Zone() string { return cmp.Or(s.TimeZone, "UTC") }

// Rules returns what the settings say of holds, and of messages that come out of order.
func (s Settings) Rules() Rules {
	hold, _ := time.ParseDuration(s.Hold) // 0 if there is none
	return Rules{Hold: hold, RefuseLate: s.Late != LateCount, Grace: cmp.Or(s.Late, LateGrace) == LateGrace, RememberEarly: s.EarlyRelease != EarlyDead}
}

// TermsMode returns the mode that files must be read in. It is unstated if terms are to be detected.
func (s Settings) TermsMode() engine.TermsMode {
	return map[string]engine.TermsMode{TermsOn: engine.TermsUsed, TermsOff: engine.TermsIgnored}[s.Terms]
}

// TermsWord is the inverse of TermsMode.
func TermsWord(mode engine.TermsMode) string {
	return cmp.Or(map[engine.TermsMode]string{engine.TermsUsed: TermsOn, engine.TermsIgnored: TermsOff}[mode], TermsNone)
}

// ImpliedSettings returns those that a plan without Settings must have been given,
// since they differ from the defaults of the release that stored it.
func ImpliedSettings(plan *engine.Plan, rules Rules, idWindow int64) Settings {
	const releasedIDWindow = 1_000_000
	s := Settings{Terms: TermsWord(plan.Catalog().TermsMode())}
	if plan.Policy() != plan.Catalog().DefaultPolicy() {
		s.Policy = plan.Policy()
	}
	if rules.LateWord() == LateRefuse {
		s.Late = LateRefuse
	}
	if idWindow != releasedIDWindow {
		s.IDWindow = idWindow
	}
	return s
}

// Basis returns the period from which a plan takes its settings: its own, if that is
// active or scheduled, or else the last that starts no later than it.
func (s *State) Basis(period string, start time.Time) Scheduled {
	if own, found := s.Find(period); found {
		return own
	}
	if before, found := s.DueAt(start); found {
		return before
	}
	return s.active()
}

// PassOn gives the settings that an activation changes to the scheduled periods after
// it, which would otherwise undo them. Call it before anything is displaced.
func (s *State) PassOn(a Activation) {
	if !a.Settings.Stated() {
		return
	}
	start := cmp.Or(a.PeriodStart, a.Now)
	before := s.Basis(a.Period, start).Settings
	for i := range s.Scheduled {
		if next := &s.Scheduled[i]; !a.Schedule || next.Start.After(start) {
			next.follow(before, a.Settings)
		}
	}
}

// follow changes the settings that the period shared with the one before. The rules
// and the id window hold at once, and the others when the period is planned again.
func (s *Scheduled) follow(before, after Settings) {
	own := &s.Settings
	if !own.Stated() {
		return
	}
	planned := *own
	replace(&own.TimeZone, before.TimeZone, after.TimeZone)
	replace(&own.Terms, before.Terms, after.Terms)
	replace(&own.Policy, before.Policy, after.Policy)
	replace(&own.Late, before.Late, after.Late)
	replace(&own.EarlyRelease, before.EarlyRelease, after.EarlyRelease)
	replace(&own.Hold, before.Hold, after.Hold)
	replace(&own.IDWindow, before.IDWindow, after.IDWindow)
	if *own != planned {
		s.Plan.Inputs = "" // or the command that made the plan would change nothing
	}
	s.Plan.Rules = own.Rules()
	s.IDWindow = cmp.Or(own.IDWindow, s.IDWindow)
}

func replace[T comparable](value *T, before, after T) {
	if *value == before {
		*value = after
	}
}

// SettingsChange announces the period's bounds and settings.
func (s *State) SettingsChange() Change {
	return Change{Kind: ChangeSettings, Settings: s.Settings, PeriodStart: s.PeriodStart, PeriodEnd: s.PeriodEnd}
}

// Announced adds up the settings among some changes. The result has the last one's period.
//
// A plan that was made on an emptied store knew none of the earlier settings. It names
// only what its operator gave, so what it leaves open still stands.
func Announced(changes []Change) (sum Change) {
	for _, c := range inOrder(slices.Clone(changes)) {
		if c.Kind != ChangeSettings {
			continue
		}
		dayOfNoZone := c.Settings.Daily && c.Settings.TimeZone == ""
		if c.Period == sum.Period && !sum.PeriodStart.IsZero() && (c.PeriodStart.IsZero() || dayOfNoZone) {
			c.PeriodStart = sum.PeriodStart
			c.PeriodEnd = sum.PeriodEnd
			c.Settings.Daily = sum.Settings.Daily
		}
		c.Settings = c.Settings.Over(sum.Settings)
		sum = c
	}
	return sum
}

// restoreSettings goes by what was announced, and reports whether the store had it otherwise.
func (s *State) restoreSettings(announced Change) (changed bool) {
	if !announced.Settings.Stated() || announced.Period != s.Period {
		return false
	}
	stored := s.SettingsChange()
	for i := range s.Scheduled {
		s.Scheduled[i].follow(s.Settings, announced.Settings)
	}
	s.Settings = announced.Settings
	s.PeriodStart = announced.PeriodStart
	s.PeriodEnd = announced.PeriodEnd
	if !s.Plan.Closed {
		s.Plan.Rules = s.Settings.Rules()
	}
	changed = stored != s.SettingsChange()
	if changed {
		s.Plan.Inputs = ""
	}
	return changed
}
