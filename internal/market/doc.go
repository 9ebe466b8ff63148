// Package market says what a message or an operator does to a market. It has no
// I/O and no clock. Workers, backtests and recoveries all take their rules from
// here, so they cannot disagree. The audit does not, since it checks them.
//
// # A message
//
// The caller looks up what the market remembers of the message's id, which is a
// [Memory]. [Market.Step] then answers the message (step.go). It changes the
// [State] and the policy's accounts, and leaves two writes to the caller:
// remembering a new [Decision] under its id, and applying [Market.Returned] to
// the [Retired] accounts.
//
// A follow-up changes what stands of its arrival (followup.go, standing.go), or waits
// for it (early.go). [Market.Expire] ends a hold when the caller says so (hold.go).
// Whatever comes back does so through giveback.go.
//
// If the plan has caps, the caller also reads ahead the counts of the arrivals' values, and of
// the assignments that may end. [Capping] closes resources by them, and keeps them (capping.go).
//
// # An operator
//
// [State.Admit] says whether a plan may be activated or scheduled (admit.go).
// [State.Activate] then hands the accounts over to it (activate.go, handover.go).
// Those of totals outlast periods (totals.go), and are published with each (statement.go).
// [Settings] pass from plan to plan (settings.go). An [Operation] pauses a resource
// or sets its capacity (operate.go), which is published as a [Change]. [State.Restore]
// rebuilds the accounts from the decisions that were published (restore.go, restoretotals.go).
//
// # Words
//
// A period is the time for which capacities hold. A charge is what a decision
// takes from one resource. A seq numbers a period's decisions from 1. A resource
// is retired while the active plan leaves it out. An early release is one that
// came before its arrival. An assignment stands until it is released or finished, or
// expires. It is on hold from its decision until a confirm, or until it ends.
package market
