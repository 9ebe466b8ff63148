package report

import (
	"fmt"
	"slices"
	"strings"

	"earmark/internal/backtest"
	"earmark/internal/backtest/peers"
	"earmark/internal/format/input"
)

// Summary describes the traffic and the forecast, a sentence or two each.
func (r Report) Summary() []string {
	traffic := fmt.Sprintf("Market %s: %s for %s", r.Market, plural(r.Arrivals, "arrival"), r.supply())
	if r.Series != nil {
		traffic += fmt.Sprintf(", in %s (%s)", plural(int64(len(r.Scored())), "scored period"), r.Period)
	}
	seeds := fmt.Sprintf("Seed %d, %s.", r.Seed, plural(int64(r.Trials), "trial"))
	if r.HasTerms() {
		return []string{
			fmt.Sprintf("%s; knowing them all in advance, nothing earns more than %s.", traffic, backtest.FormatValue(r.Upper)),
			fmt.Sprintf("Forecast: %s expected.", plural(r.Forecast, "arrival")),
			seeds,
		}
	}
	optimum := "the optimum is " + count(r.Optimum)
	if r.UpperBound {
		optimum = "the optimum is at most " + count(r.Optimum)
	}
	return []string{
		traffic + "; " + optimum + ".",
		fmt.Sprintf("Forecast: %s expected, %s did not come, %s (%.1f%% of arrivals); δ = %.4f.",
			count(r.Forecast), count(r.Missing), plural(r.Surprises, "surprise"), 100*float64(r.Surprises)/float64(max(1, r.Arrivals)), r.Delta),
		seeds,
	}
}

// supply describes the resources. A parent's capacity is not added to its children's.
func (r Report) supply() string {
	var kinds []string
	if limited := r.Resources - r.Parents - r.Unlimited; limited > 0 || r.Unlimited == 0 {
		kinds = append(kinds, fmt.Sprintf("%s with capacity %s", plural(int64(limited), "resource"), exact(r.Capacity)))
		if r.Series != nil {
			kinds[0] += " a period"
		}
	}
	if r.Unlimited > 0 {
		kinds = append(kinds, plural(int64(r.Unlimited), "resource")+" with no limit for a period")
	}
	text := strings.Join(kinds, " and ")
	if r.Parents > 0 {
		text += ", with " + plural(int64(r.Parents), "parent") + " above"
	}
	return text
}

// Notes returns what a reader must know to take the scores for what they are.
func (r Report) Notes() []string {
	notes := r.guaranteeNotes()
	if r.HasTerms() {
		notes = r.termsNotes()
	}
	note := func(n int64, text string) {
		if n > 0 {
			notes = append(notes, fmt.Sprintf(text, count(n)))
		}
	}
	if r.HasTerms() {
		note(r.Releases, "Releases applied: %s. What is released earns nothing, and the bound is over what is not released.")
	} else {
		note(r.Releases, "Releases applied: %s. Matched counts the assignments still standing, and the optimum is over the arrivals not released.")
	}
	note(r.Holds, "Arrivals with a hold: %s. One that is not confirmed in time counts for nothing. It expires by the messages' times, or else after the last message.")
	note(r.Confirms, "Confirms applied: %s. An assignment counts at the cost and value that they leave.")
	note(r.Finishes, "Finishes applied: %s. Finished work counts in full, and the best possible uses its capacity again.")
	if r.UpperBound && r.HasTerms() {
		note(int64(r.Changes), "Operators' changes applied: %s. The bound ignores pauses and takes each capacity at its highest.")
	} else if r.UpperBound {
		note(int64(r.Changes), "Operators' changes applied: %s. The optimum is an upper bound: it ignores pauses and takes each capacity at its highest.")
	}
	if r.Unknown > 0 {
		notes = append(notes, fmt.Sprintf("Eligible ids dropped because the resources file lacks them: %s, such as %.80q%s.",
			count(r.Unknown), r.UnknownExample, input.Lookalike(r.UnknownExample, r.Catalog)))
	}
	note(r.Skipped.Repeats, "Repeated messages decided once: %s.")
	note(r.Skipped.UnknownReleases, "Releases or other follow-ups skipped because no arrival with their id came before them: %s. Without --early-release dead they are remembered.")
	note(r.Skipped.PartialReleases, "Follow-ups skipped because they name a part in a way that a worker refuses: %s.")
	if r.Series == nil {
		note(r.Late, "Late arrivals, timed before --period-start: %s. Those more than five minutes before it are refused, unless --late says otherwise.")
	} else {
		notes = append(r.seriesNotes(), notes...)
	}
	note(r.Skipped.Malformed, "Messages skipped that a worker would send to the dead-letter topic: %s.")
	note(r.Skipped.OtherMarkets, "Messages for other markets: %s.")
	if a := r.Audit; a != nil {
		note(a.NewPlans, "New plans in production: %s. The replay takes their capacities but keeps its one forecast.")
		note(a.OtherPeriods, "Arrivals left out of the scores because another period decided them: %s. Choose the period with --period.")
		note(a.OutsideRange, "Decisions in this period for arrivals that were not read: %s. They may have taken capacity from production, while each policy starts with all of it.")
		note(a.RefusedLate, "Arrivals that production refused as late, and the replay therefore leaves out: %s.")
		note(a.ReleasedEarly, "Arrivals whose release production met first, and the replay therefore leaves out: %s.")
		note(a.LateConfirms, "Confirms that were timed within their hold, but that production met after its expiry: %s.")
		note(a.UnansweredReleases, "Releases or other follow-ups that production did not answer, and the replay therefore ignores: %s. Look for them in the dead-letter topic.")
		note(a.DeadLetters, "Arrivals left out because a worker sends their terms to the dead-letter topic: %s.")
		note(a.Unreadable, "Records or headers in the assignments topic that could not be read: %s.")
	}
	return notes
}

// Glossary explains the report's own words, and each peer that it scores.
func (r Report) Glossary() []string {
	words := []string{
		"A surprise is an arrival whose set of eligible resources was not forecast, or has come more often than forecast.",
		"δ is the share of the optimum that the forecast did not foresee: 0 for a perfect forecast, and 1 for a useless one.",
	}
	if r.HasTerms() {
		words = []string{"The bound is the most value that hindsight could earn if arrivals could be split. It is proven, but whole assignments may be unable to reach it."}
	}
	if r.hasPacing() {
		words = append(words, "Off pace is how far the paced resources' use strays from straight lines, on average, as a share of their final use.")
	}
	var rules []string
	for _, s := range r.Policies {
		if r.HasTerms() && slices.Contains(peers.ValuedNames(), s.Policy) {
			rules = append(rules, s.Policy+" "+peers.ValuedRule(s.Policy)+".")
		} else if s.Peer {
			rules = append(rules, s.Policy+" "+peers.Rule(s.Policy)+".")
		}
	}
	if len(rules) > 0 {
		words = append(words, "A peer is a well-known rule that is run for comparison. Workers cannot run one.")
	}
	return append(words, rules...)
}

// termsNotes says how good the bound is, and what it leaves out.
func (r Report) termsNotes() []string {
	var notes []string
	if r.Tight {
		notes = append(notes, fmt.Sprintf("The bound is tight: an assignment that splits arrivals earns %s.", backtest.FormatValue(r.Lower)))
	} else {
		notes = append(notes, fmt.Sprintf("The bound is NOT tight: the best assignment found earns %s, or %.2f%% less, so ratios may be too low by as much.",
			backtest.FormatValue(r.Lower), 100*r.Gap))
	}
	if r.Tiered() {
		notes = append(notes, "The bound ignores priorities, so serving earlier tiers first may put it out of reach.")
	}
	for _, s := range r.Policies {
		if s.DeadLetters > 0 {
			notes = append(notes, fmt.Sprintf("Messages that %s would send to the dead-letter topic, since it takes only a cost of 1 and no bundles: %s.", s.Policy, count(s.DeadLetters)))
		}
	}
	if r.Audit != nil && r.Audit.NewPlans > 0 {
		notes = append(notes, "Rules, values and pacing are audited against the one resources file, even after a new plan.")
	}
	return notes
}

// guaranteeNotes says once for each cause whose bound does not apply.
func (r Report) guaranteeNotes() []string {
	var causes []string
	policies := map[string][]string{}
	for _, s := range r.Policies {
		if s.Guarantee == nil || s.Guarantee.Note == "" {
			continue
		}
		if !slices.Contains(causes, s.Guarantee.Note) {
			causes = append(causes, s.Guarantee.Note)
		}
		policies[s.Guarantee.Note] = append(policies[s.Guarantee.Note], s.Policy)
	}
	for i, cause := range causes {
		causes[i] = fmt.Sprintf("The paper's bound does not apply to %s: %s.", strings.Join(policies[cause], ", "), cause)
	}
	return causes
}

// Verdict sums up the audit.
func (r Report) Verdict() string {
	scope := fmt.Sprintf("%s in %s; period %s is scored", plural(r.Audit.Decisions, "decision"), plural(int64(len(r.Audit.Periods)), "period"), r.Period)
	var holds string
	if r.Holds > 0 {
		holds = " Each hold that was due has ended once."
	}
	if r.Audit.Sound && r.HasTerms() {
		return "Audit passed (" + scope + "): every arrival has one decision with the right cost and value, and every resource kept to its capacity, rule, dates and pace" + r.otherLimits() + "." + holds
	}
	if r.Audit.Sound {
		return "Audit passed (" + scope + "): every arrival has one decision, and every resource kept within its capacity" + r.otherLimits() + "." + holds
	}
	return "Audit FAILED (" + scope + ")."
}

func (r Report) otherLimits() string {
	var limits []string
	if r.Catalog.HasTotals() {
		limits = append(limits, "total")
	}
	if r.Audit.Capped != nil {
		limits = append(limits, "caps")
	}
	if len(limits) == 0 {
		return ""
	}
	return ", and to any " + strings.Join(limits, " or ")
}
