package state

import (
	"net/url"
	"strconv"

	"earmark/internal/market"
)

// marketsKey is the set of market names, the one key outside any market.
const marketsKey = "earmark:markets"

// keys names one market's keys. They share a hash tag, so that Redis Cluster
// keeps a market on one shard and spreads markets over shards.
type keys struct {
	prefix  string
	head    string // the market's version and all else that is small
	stopped string // why the market is stopped; absent while it runs
	turn    string // a list holding the token that writers queue for
	giveWay string // keeps workers back while a distant command has the turn
	herald  string // names a plan that is about to be activated
	journal string // a stream of the cells that each commit changed
	pages   string // a hash of whole pages of cells
	ids     string // a stream of blocks of recent decisions
	openIDs string // the block that is not yet full
	outbox  string // a sorted set of expiries that may not have been published
	changes string // a stream of operators' changes
	retired string // what resources outside the active plan had used
	caps    string // a hash of the counts of caps
	late    string // only in formats 1 and 2; see migrate.go
	periods string // a list of finished periods
	ends    string // a list of the last seq of each, since the last restore
}

// prefixOf escapes a name, so that a brace or colon in it forms no other tag or key.
func prefixOf(name string) string { return "earmark:{" + url.QueryEscape(name) + "}:" }

func keysOf(name string) keys {
	p := prefixOf(name)
	return keys{
		prefix: p, head: p + "head", stopped: p + "stopped", turn: p + "turn", giveWay: p + "hold", herald: p + "next",
		journal: p + "journal", pages: p + "pages", ids: p + "ids", openIDs: p + "ids.open",
		changes: p + "changes", retired: p + "retired", periods: p + "periods", ends: p + "ends", late: p + "late",
		caps: p + "caps", outbox: p + "outbox",
	}
}

func (k keys) planChunks(ref market.Plan) []string {
	names := make([]string, ref.Chunks)
	for i := range names {
		names[i] = k.prefix + "plan:" + ref.Upload + ":" + strconv.Itoa(i)
	}
	return names
}

// pending is a sorted set of a source's outcomes whose offsets Kafka has not acknowledged.
func (k keys) pending(source string) string { return k.prefix + "pending:" + source }

// skipped lists the stretches of a source that the consumer group jumped over.
func (k keys) skipped(source string) string { return k.prefix + "skipped:" + source }

func (k keys) stagedIDs(upload string) string { return k.prefix + "ids.staged:" + upload }

func (k keys) stagedCaps(upload string) string { return k.prefix + "caps.staged:" + upload }

// streamID is the id of a stream's entry number n.
func streamID(n int64) string { return strconv.FormatInt(n, 10) + "-0" }
