package message

import (
	"errors"
	"fmt"
	"slices"

	"earmark/engine"
	"earmark/internal/market"
)

// A message is read in one way for every market. This file says what a market
// then makes of the terms in it.

// A program may have worked that 0 out, or written it for a field that it does not use.
var errEmptyRelease = errors.New("its size is 0, which could mean nothing or everything: leave the size out to give back everything")

var errOwnCost = errors.New("it has a cost and no size, so it would be charged 1: state a size, or a cost in each offer; " +
	"in records that no gateway wrote, --field size=cost reads it")

// Check reports why a market in this mode would make a dead letter of the arrival, if it would.
func (a *Arrival) Check(mode engine.TermsMode) error {
	switch {
	case mode == engine.TermsUsed && a.Kind == market.Release && a.flaw == nil && a.Size == Term{Given: true}:
		return errEmptyRelease
	case mode == engine.TermsUsed && a.otherCost && a.flaw == nil && a.leavesACostOpen():
		return errOwnCost
	case mode == engine.TermsUsed:
		return a.checkReadable()
	case a.IsFollowUp() && mode == engine.TermsUnused && a.statesLessThanOne():
		return errNotOne("its size or cost")
	case a.IsFollowUp():
		return nil
	case a.Unlisted:
		return fmt.Errorf("eligible is missing (write [] for no resources): an arrival without it %w", ErrNeedsTerms)
	case len(a.Bundles) > 0:
		return fmt.Errorf("eligible entry %d has several resources: a bundle %w", a.Bundles[0].Entry+1, ErrNeedsTerms)
	case mode == engine.TermsUnused:
		return a.checkAllOnes()
	case mode == engine.TermsUnstated && a.firstOffer > 0:
		return fmt.Errorf("eligible entry %d is not a string or an integer: an offer %w", a.firstOffer, ErrNeedsTerms)
	}
	return nil
}

func (a *Arrival) checkReadable() error {
	if a.flaw == nil {
		return nil
	}
	return a.flaw.describe()
}

// leavesACostOpen reports whether some resource would be charged 1 only because the arrival states no amount for it.
func (a *Arrival) leavesACostOpen() bool {
	offerIsOpen := func(o Offer) bool { return !o.Cost.Given }
	partIsOpen := func(p Part) bool { return !p.Cost.Given }
	bundleIsOpen := func(b Bundle) bool { return offerIsOpen(b.Offer) && slices.ContainsFunc(b.Parts, partIsOpen) }
	switch {
	case a.Size.Given:
		return false
	case a.Unlisted, len(a.Offers) < len(a.Eligible):
		return true
	}
	return slices.ContainsFunc(a.Offers, offerIsOpen) || slices.ContainsFunc(a.Bundles, bundleIsOpen)
}

// checkAllOnes refuses what would silently be charged 1 though it asks for another
// amount. The arrival's own value passes, since many events have one for other readers.
func (a *Arrival) checkAllOnes() error {
	if !a.Size.isOne() {
		return errNotOne("its size")
	}
	if a.otherCost {
		return errNotOne("its cost")
	}
	for place, offer := range a.Offers {
		if !offer.Cost.isOne() {
			return errNotOne(fmt.Sprintf("the cost of its offer for %.80q", a.Eligible[place]))
		}
		if !offer.Value.isOne() {
			return errNotOne(fmt.Sprintf("the value of its offer for %.80q", a.Eligible[place]))
		}
	}
	return nil
}

func errNotOne(what string) error {
	return fmt.Errorf("%s is not 1, and the market has no terms: the plan %w to count it, or --no-terms to ignore it", what, ErrNeedsTerms)
}

// Amounts returns the Size and the Cost of the market.Message that a stands for, in a market in this mode.
func (a *Arrival) Amounts(mode engine.TermsMode) (size, cost int64) {
	switch {
	case mode == engine.TermsUsed && a.IsFollowUp():
		return a.Size.Nanos, a.Cost.Nanos
	case a.isSized():
		return engine.Unit, 0
	case mode == engine.TermsUsed, mode == engine.TermsUnused && !a.IsFollowUp() && !a.Size.isOne():
		return max(a.Size.Or(engine.Unit), 1), 0
	}
	return 0, 0
}

// DropTerms leaves only what a market without terms reads of an arrival that passed Check.
func (a *Arrival) DropTerms() {
	sized := a.isSized()
	*a = Arrival{Kind: a.Kind, ID: a.ID, Market: a.Market, Eligible: a.Eligible, Time: a.Time, Recorded: a.Recorded, Hold: a.Hold, Part: a.Part}
	if sized {
		a.Size = Term{Nanos: engine.Unit, Given: true}
	}
}

// HasTerms reports whether the arrival says more than a list of ids.
func (a *Arrival) HasTerms() bool {
	return a.Unlisted || a.Size.Given || a.Value.Given || a.Offers != nil || len(a.Bundles) > 0 || len(a.Attributes) > 0
}

// CostsOne reports whether the arrival would take one unit, whoever served it, or
// whether the follow-up would leave that unit whole.
func (a *Arrival) CostsOne() bool {
	if a.IsFollowUp() {
		return !a.statesLessThanOne()
	}
	if a.Offers == nil {
		return a.Size.isOne()
	}
	size := a.Size.Or(engine.Unit)
	return !slices.ContainsFunc(a.Offers, func(o Offer) bool { return o.Cost.Or(size) != engine.Unit })
}
