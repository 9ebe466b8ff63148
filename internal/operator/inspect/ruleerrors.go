package inspect

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"earmark/internal/cli"
	"earmark/internal/format/notice"
	"earmark/state"
)

// shownRuleErrors is how many of a market's counts the text has.
const shownRuleErrors = 10

// RuleErrors is what workers have counted of the errors of targeting rules.
type RuleErrors notice.RuleTally

// ReadRuleErrors reads those of all markets.
func ReadRuleErrors(ctx context.Context, store *state.Store, now time.Time) (RuleErrors, error) {
	text, err := store.RuleTally(ctx)
	return RuleErrors(notice.ParseRuleTally(text, now)), err
}

// Under keeps those of one plan of one market, since another plan may have mended the rule.
func (r RuleErrors) Under(market, plan string) RuleErrors {
	return slices.DeleteFunc(slices.Clone(r), func(e notice.RuleErrors) bool { return e.Market != market || e.Plan != plan })
}

// Text is a line for each count, and is empty if there is none.
func (r RuleErrors) Text() string {
	if len(r) == 0 {
		return ""
	}
	var text strings.Builder
	text.WriteString("\nErrors of targeting rules under this plan:\n")
	for _, e := range r[:min(len(r), shownRuleErrors)] {
		fmt.Fprintf(&text, "  %s: %s %s, last at %s: %s\n",
			cli.Text(e.Resource), humanize.Comma(e.Count), cli.Text(e.Cause), e.Last.Format(time.RFC3339), cli.Text(e.Detail))
	}
	if len(r) > shownRuleErrors {
		fmt.Fprintf(&text, "  and %d more, which --json shows\n", len(r)-shownRuleErrors)
	}
	return text.String()
}
