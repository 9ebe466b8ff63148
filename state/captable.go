package state

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/redis/go-redis/v9"

	"earmark/internal/market"
)

// The counts of caps are a Redis hash whose fields are numbered buckets, each with all
// the counts of some keys. A field for each key would take twice the memory, and could be
// found again only by a scan. The table grows a bucket at a time, by linear hashing.
const (
	countsPerBucket = 6
	// bucketsPerCommand lets a worker read one reply while Redis makes the next.
	bucketsPerCommand = 1024
)

// capHead is what the head says of the table.
type capHead struct {
	market.CapLedger
	// Secret keys the hashes. It is in no other place, so a recovery may have to choose a new one.
	Secret string `json:"secret"`
	// Buckets is how many there are. Each is stored even if it is empty, so that a loss shows.
	Buckets int `json:"buckets"`
	// Swept is where the rotation through them has come to.
	Swept int `json:"swept,omitempty"`
}

func newCapHead() *capHead { return &capHead{Secret: rand.Text()} }

// bucketOf returns the bucket of a key in a table of n. One that is yet to be split off has its keys in the lower half.
func bucketOf(key market.CapKey, n int) int {
	mask := 1<<bits.Len(uint(n-1)) - 1
	number := int(uint32(key)) & mask
	if number >= n {
		return number & (mask >> 1)
	}
	return number
}

// bucketsFor returns the size of a table for so many counts.
func bucketsFor(counts int64) int { return int(min(counts, market.MostCounts)/countsPerBucket) + 1 }

// capKeyer encrypts digests, which makes a keyed hash whose slow half needs neither the secret nor the market's turn.
type capKeyer struct {
	cipher cipher.Block
	block  market.Digest // scratch
}

func newCapKeyer(secret string) capKeyer {
	key := sha256.Sum256([]byte(secret))
	block, _ := aes.NewCipher(key[:aes.BlockSize]) // it refuses only other sizes
	return capKeyer{cipher: block}
}

func (k *capKeyer) Key(digest market.Digest) market.CapKey {
	k.block = digest
	k.cipher.Encrypt(k.block[:], k.block[:])
	return market.CapKey(binary.LittleEndian.Uint64(k.block[:]))
}

// capTable is the buckets that one attempt has read. Its buffers are kept for the next.
type capTable struct {
	capKeyer
	size    int
	places  map[int]int // by number, in the next two
	numbers []int
	buckets []market.Bucket
	counts  []market.Count // for the buckets
}

// reset starts on a table as a head describes it.
func (t *capTable) reset(h *capHead) {
	if t.places == nil {
		t.places = map[int]int{}
	}
	clear(t.places)
	clear(t.buckets)
	t.capKeyer = newCapKeyer(h.Secret)
	t.size = h.Buckets
	t.numbers = t.numbers[:0]
	t.buckets = t.buckets[:0]
	t.counts = t.counts[:0]
}

// Bucket takes only a key that was asked for.
func (t *capTable) Bucket(key market.CapKey) *market.Bucket {
	place, wasRead := t.places[bucketOf(key, t.size)]
	if !wasRead {
		panic("the counts of a key were not read ahead")
	}
	return &t.buckets[place]
}

// ask has read fetch a key's bucket. A bucket's own number is one of its keys.
func (t *capTable) ask(key market.CapKey) {
	if t.size > 0 {
		t.hold(bucketOf(key, t.size))
	}
}

func (t *capTable) hold(number int) {
	if _, held := t.places[number]; !held {
		t.places[number] = len(t.numbers)
		t.numbers = append(t.numbers, number)
		t.buckets = append(t.buckets, market.Bucket{})
	}
}

// read fetches all that was asked for in one round trip, and reports whether it was all there.
func (t *capTable) read(ctx context.Context, conn *redis.Tx, name string) (whole bool, err error) {
	pipe := conn.Pipeline()
	var replies []*redis.SliceCmd
	for numbers := range slices.Chunk(t.numbers, bucketsPerCommand) {
		args := append(make([]any, 0, 2+len(numbers)), "hmget", name)
		for i := range numbers {
			args = append(args, &numbers[i]) // a pointer needs no allocation
		}
		replies = append(replies, redis.NewSliceCmd(ctx, args...))
		_ = pipe.Process(ctx, replies[len(replies)-1]) // it only queues
	}
	if err := firstFailure(pipe.Exec(ctx)); err != nil {
		return false, err
	}
	whole = true
	for i, reply := range replies {
		for j, value := range reply.Val() {
			text, found := value.(string)
			if !found || len(text)%market.CountBytes != 0 {
				whole = false
				continue
			}
			t.buckets[i*bucketsPerCommand+j].Counts = t.parse(text)
		}
	}
	return whole, nil
}

// parse leaves room for the one count that most buckets gain in a commit.
func (t *capTable) parse(text string) []market.Count {
	const leastRoom = 1024
	needed := len(text)/market.CountBytes + 1
	if cap(t.counts)-len(t.counts) < needed {
		t.counts = make([]market.Count, 0, max(needed, leastRoom, 2*cap(t.counts)))
	}
	start := len(t.counts)
	for ; text != ""; text = text[market.CountBytes:] {
		t.counts = append(t.counts, market.ParseCount(text))
	}
	t.counts = t.counts[:start+needed]
	return t.counts[start : start+needed-1 : start+needed]
}

// askToGrow asks for the buckets that a table of a larger size splits.
func (t *capTable) askToGrow(size int) {
	for number := t.size; number < size; number++ {
		t.ask(market.CapKey(number))
	}
}

// grow adds buckets, and moves their keys to them.
func (t *capTable) grow(size int) {
	before := t.size
	t.size = size
	for number := before; number < size; number++ {
		t.hold(number)
		to := &t.buckets[len(t.buckets)-1]
		to.Changed = true
		if before == 0 {
			continue
		}
		from := &t.buckets[t.places[bucketOf(market.CapKey(number), before)]]
		from.Counts = slices.DeleteFunc(from.Counts, func(count market.Count) bool {
			moves := bucketOf(count.Key, size) == number
			if moves {
				to.Counts = append(to.Counts, count)
			}
			return moves
		})
		from.Changed = from.Changed || len(to.Counts) > 0
	}
}

// write queues the buckets that have changed.
func (t *capTable) write(ctx context.Context, writes redis.Pipeliner, name string, values *arena) {
	var pairs []any
	for place := range t.buckets {
		b := &t.buckets[place]
		if b.Changed {
			pairs = append(pairs, &t.numbers[place], values.build(func(text []byte) []byte { return appendCounts(text, b.Counts) }))
		}
	}
	for some := range slices.Chunk(pairs, 2*bucketsPerCommand) {
		writes.HSet(ctx, name, some...)
	}
}

func appendCounts(text []byte, counts []market.Count) []byte {
	for i := range counts {
		text = counts[i].Append(text)
	}
	return text
}
