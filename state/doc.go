// Package state keeps markets in Redis: their plans, the state of their
// policies, and the decisions they remember. It reads ahead what the rules of
// package market need, and commits what they change. It knows no policy, and moves
// the engine's state as bytes.
//
// A process caches a market, decides against the cache, and commits in one
// Redis transaction that fails if the market changed meanwhile. The cache is
// disposable, and every run equals a serial run in commit order.
//
// # One batch, from fetch to offset commit
//
//  1. The worker fetches records from a partition, splits them by market, and
//     has [Market.Plan] recognise the arrivals. That makes a [Batch].
//  2. [Market.Submit] queues the batch, so that batches which wait together
//     share a commit. [Market.Await] makes that commit or waits for it (batch.go).
//  3. One round trip waits for the market's turn, watches the head, and reads
//     what other workers have committed since (transaction.go). A head that is
//     older than one seen before stops the market (loss.go).
//  4. Each request is answered (answer.go), those of a backlog merged by time
//     (cursor.go). A redelivery is known by its offset, and gets the answer it got
//     before. Anything else goes to [market.Market.Step] with what is remembered of
//     its id (idindex.go, window.go). An arrival of a scheduled period ends the batch
//     early, so that the period can be started (schedule.go).
//  5. MULTI and EXEC write the engine's changes (journal.go), the new decisions
//     by id (idlog.go), the outcomes by offset (pending.go) and the head, and
//     pass the turn on. If the head has changed, the cache is rolled back and
//     the next attempt starts at 3.
//  6. The worker publishes the outcomes, and then commits the offset in Kafka.
//  7. The partition's next batch brings that offset as [Batch.Acknowledged],
//     and the pending outcomes below it are dropped.
//
// A worker that dies before 5 has changed nothing. One that dies later is
// followed by one that finds the outcomes pending, and publishes the same bytes.
//
// A hold is an assignment in the id log that no later entry has ended (holdtable.go). Its
// expiry (expire.go) waits in an outbox until it is published (outbox.go). The counts of
// caps are read before step 4 and written in step 5 (caps.go).
//
// Between batches, [Store.Poll] looks for losses in every market (health.go), and
// [Market.Evict] frees an idle one's cache but keeps its evidence (evict.go).
// A process has evidence for only some markets, so one loss puts them all in doubt
// until they are held against what was published (survey.go).
//
// # Words
//
// The head is the one small key that every commit rewrites. A transaction is
// one atomic change, an attempt is one try at it, and a commit is an attempt
// that succeeded. The turn is the token that writers queue for.
// A source is one partition of a topic. An
// outcome is pending until Kafka has its offset. A restoration is the stop of a
// market while a recovery rebuilds it.
//
// docs/architecture.md lists the keys and their formats.
package state
