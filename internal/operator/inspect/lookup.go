package inspect

import (
	"context"
	"fmt"

	"github.com/dustin/go-humanize"

	"earmark/state"
)

// NotRemembered is the error for an id of which a market has no decision.
type NotRemembered struct {
	Market, ID string
	// Why says what may have become of the id. That depends on the market's state.
	Why string
}

func (e *NotRemembered) Error() string {
	return fmt.Sprintf("market %q remembers no decision for %q. %s", e.Market, e.ID, e.Why)
}

// LookUp explains the decision that a market remembers for an id. It reads the whole id window.
func LookUp(ctx context.Context, store *state.Store, name, id string) (*Explanation, error) {
	memory, err := store.Market(name).Recall(ctx, id)
	if err != nil {
		return nil, err
	}
	if explanation := Explain(name, id, memory); explanation != nil {
		return explanation, nil
	}
	overviews, err := store.Overviews(ctx, []string{name})
	if err != nil {
		return nil, err
	}
	if err := overviews[0].Err; err != nil {
		return nil, err
	}
	return nil, &NotRemembered{Market: name, ID: id, Why: whyNotRemembered(overviews[0])}
}

func whyNotRemembered(o state.Overview) string {
	switch {
	case o.Dropped:
		return "The market was dropped, which deleted the decisions that it remembered. Any that it made are in the assignments topic."
	case o.Stopped != "":
		return fmt.Sprintf("The market is stopped (%s), so the decision may have been lost from Redis, or its arrival may be waiting. "+
			"Run preprocessor recover --all, or look in the assignments topic.", o.Stopped)
	case o.Plan == "":
		return "Redis has no plan for a market of this name. preprocessor status lists the markets."
	}
	return fmt.Sprintf("Its arrival may still be waiting, be a dead letter, or belong to another market. "+
		"Or it was decided before the id window of %s decisions, or before a drop.", humanize.Comma(o.IDWindow))
}
