// Package order has a backlog decided as live traffic would have been: across
// partitions by time, and within each in its own order.
//
// A worker that keeps up never comes here, since the clock orders its records. One
// that is behind takes these steps with each batch:
//
//  1. It reads the records' times, and [Believe] takes out the wild ones (times.go).
//  2. [Gate.Admit] waits until no other partition has earlier records, and says how
//     many may be decided (admit.go). Partitions whose records overlap in time go
//     together as a round, which each market merges in one commit.
//  3. [Gate.Advance] says how far the partition has come.
//
// Before any partition starts a period, [Gate.AwaitPeriod] waits for the others to
// be through with the last one (period.go).
//
// The gate has a lane for every partition of the topic (lane.go). It learns of
// other workers' lanes from the group's offsets and from marks in Redis (watch.go).
// No guarantee rests on either. A lane that stands still is waited for once, for
// [Config.Patience], and is then passed until it moves again.
package order
