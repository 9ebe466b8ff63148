package state

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/redischeck"
)

const (
	// turnWait is how long a writer queues before it takes the token for lost,
	// as when its holder died. The token only spares writers from conflicts and
	// serves them in order; safety rests on WATCH alone. Only a successful
	// commit makes a token, so spare ones die in the conflicts they cause.
	turnWait = time.Second
	// reloadsInARow keeps damage that looks like a race from spinning in silence.
	reloadsInARow = 5
	// longestGiveWay bounds how long a command that died can keep workers back.
	longestGiveWay = 20 * time.Second
)

// transaction is one atomic change to a market: some batches, or a command.
type transaction struct {
	whileStopped bool
	withoutPlan  bool
	// headOnly leaves the plan and the cells unread, so that damage to them is no obstacle.
	headOnly  bool
	isCommand bool
	// giveWay is how long workers are asked to keep back.
	giveWay time.Duration
	// load runs before the request for the turn, so it may be slow.
	load func(*redis.Tx) error
	// read queues reads that travel with the request for the turn.
	read func(redis.Pipeliner)
	// apply changes the attempt's head and engine and queues writes. It runs again
	// after a conflict.
	apply func(*attempt) error
}

// attempt is one try at a transaction, on a cache that has caught up with the head.
type attempt struct {
	*Market
	conn   *redis.Tx
	writes redis.Pipeliner
	values *arena // for the writes
	// known is the evidence that the head is checked against.
	known evidence
	head  *head
	// headText is the head as the commit writes it.
	headText []byte
	// version is the version that this commit will have.
	version int64
	// engine is the market in memory. Activating a plan replaces it.
	engine *engine.Market
}

// rules returns the market as the attempt has it, for its rules to change.
func (try *attempt) rules() *market.Market { return market.On(&try.head.State, try.engine) }

// receipt describes a transaction that committed.
type receipt struct {
	version   int64
	conflicts int
	serial    time.Duration // how long other writers were kept waiting
}

// transact commits a transaction, in as many attempts as it takes. The caller holds the market's lock.
func (m *Market) transact(ctx context.Context, tx transaction) (receipt, error) {
	var r receipt
	for reloads := 0; ; {
		began := time.Now()
		err := m.withConn(ctx, func(conn *redis.Tx) error { return m.attemptOn(ctx, conn, tx, &r) })
		switch {
		case errors.Is(err, errCommandFirst):
		case errors.Is(err, errConflict):
			r.conflicts++
		case errors.Is(err, errCacheOld) && reloads < reloadsInARow:
			reloads++
		default:
			return r, err
		}
		// A command far from Redis needs the turn for longer than workers wait
		// for it, and would lose every time. So it asks them for more.
		if took := time.Since(began); tx.isCommand && took > turnWait {
			tx.giveWay = min(2*took, longestGiveWay)
		}
	}
}

// attemptOn makes one attempt.
func (m *Market) attemptOn(ctx context.Context, conn *redis.Tx, tx transaction, r *receipt) error {
	if err := m.loadFor(ctx, conn, tx); err != nil {
		return err
	}
	try := &attempt{Market: m, conn: conn, writes: conn.TxPipeline(), values: arenas.Get().(*arena)}
	defer try.values.recycle()
	headReply, journal, err := try.readHeadInTurn(ctx, tx)
	began := time.Now()

	if err == nil {
		err = try.open(ctx, tx, headReply, journal)
	}
	if err == nil {
		err = try.run(ctx, tx)
	}
	if err != nil {
		try.leave(ctx, tx, err)
		return err
	}
	m.setTimer(try.head)
	r.version, r.serial = try.version, time.Since(began)
	return m.awaitReplicas(ctx, conn, try.version)
}

// loadFor comes before the request for the turn, since loading is slow and a stop may be long.
func (m *Market) loadFor(ctx context.Context, conn *redis.Tx, tx transaction) error {
	// A command's cache can be as old as the planning that it did. Workers would wait while it caught up.
	if tx.isCommand || m.cache.engine == nil || m.cache.stopped {
		if err := m.prepareFor(ctx, conn, tx); err != nil {
			return err
		}
	}
	if tx.load != nil {
		if err := tx.load(conn); err != nil {
			return err
		}
	}
	if !tx.isCommand {
		return nil
	}
	return m.prepareFor(ctx, conn, tx) // it has aged again during all that
}

func (m *Market) prepareFor(ctx context.Context, conn *redis.Tx, tx transaction) error {
	if tx.headOnly {
		return nil
	}
	h, err := m.prepare(ctx, conn)
	if err != nil {
		return err
	}
	return m.usable(h, tx)
}

// readHeadInTurn waits for the turn, watches the head, and reads it with what
// others have committed.
func (try *attempt) readHeadInTurn(ctx context.Context, tx transaction) (*redis.SliceCmd, *redis.XMessageSliceCmd, error) {
	try.known = try.knownSoFar()
	reads := try.conn.Pipeline()
	if tx.giveWay > 0 {
		reads.Set(ctx, try.keys.giveWay, "", tx.giveWay)
	}
	if try.cache.plan != nil {
		reads.BLPop(ctx, turnWait, try.keys.turn)
	}
	reads.Do(ctx, "watch", try.keys.head, try.keys.stopped)
	headReply := try.askHead(ctx, reads)
	journal := try.readJournal(ctx, reads, try.cache.at.Version)
	if tx.read != nil {
		tx.read(reads)
	}
	return headReply, journal, firstFailure(reads.Exec(ctx))
}

func (m *Market) usable(h *head, tx transaction) error {
	m.cache.stopped = h.stop != nil
	switch {
	case h.stop != nil && !tx.whileStopped:
		return h.stop.err()
	case !h.Planned() && !tx.withoutPlan:
		return fmt.Errorf("market %q has %w", m.name, ErrNoPlan)
	}
	return nil
}

// open checks the head and brings the cache up to it.
func (try *attempt) open(ctx context.Context, tx transaction, reply *redis.SliceCmd, journal *redis.XMessageSliceCmd) error {
	var err error
	try.head, err = try.cache.takeHead(reply)
	if err == nil {
		err = try.stopIfBehind(ctx, try.conn, try.known, try.head)
	}
	if err != nil {
		return err
	}
	try.version = try.head.At.Version + 1
	if !try.head.Planned() {
		try.dropCache()
	}
	if err := try.usable(try.head, tx); err != nil || tx.headOnly {
		return err
	}
	if try.head.commandWaits && !tx.isCommand {
		return errCommandFirst
	}
	if try.head.Plan.Upload != try.cache.upload {
		try.dropCache()
		return errCacheOld
	}
	if try.head.Planned() {
		if err := try.catchUp(ctx, try.conn, try.head, journal, try.loadInSteps); err != nil {
			return err
		}
		if try.cache.at != try.head.At {
			return errCacheOld
		}
	}
	try.engine = try.cache.engine
	return nil
}

// run applies the transaction and commits it, or leaves the cache as it was. When the
// reply is lost the commit may have run; the next attempt then reads it from the
// journal like anyone else's.
func (try *attempt) run(ctx context.Context, tx transaction) error {
	cached := try.engine
	if cached != nil {
		cached.Begin()
	}
	if tx.giveWay > 0 {
		try.writes.Unlink(ctx, try.keys.giveWay)
	}
	try.migrate(ctx)
	err := tx.apply(try)
	if err == nil {
		err = try.commit(ctx)
	}
	switch {
	case err != nil:
		if cached != nil {
			cached.Rollback()
		}
	case !try.head.Planned():
		try.dropCache()
	case try.engine != cached:
		try.engine.Commit()
		try.setPlan(try.engine.Plan(), try.head.Plan.Upload)
		try.cache.engine = try.engine
		try.cache.at, try.cache.restored = try.head.At, try.head.Restored
	default:
		cached.Commit()
		try.cache.at, try.cache.restored = try.head.At, try.head.Restored
		if !tx.isCommand {
			try.cache.head, try.cache.headText = try.head, try.headText
		}
	}
	return err
}

func (try *attempt) commit(ctx context.Context) error {
	next := mark{Version: try.version, Nonce: randomName()}
	if try.head.Planned() {
		try.writeJournal(ctx, next)
	}
	try.head.At = next
	text, err := json.Marshal(try.head)
	if err != nil {
		return err
	}
	try.headText = text
	try.writes.Set(ctx, try.keys.head, text, 0)
	try.passToken(ctx, try.writes)
	cmds, err := try.writes.Exec(ctx)
	if errors.Is(err, redis.TxFailedErr) {
		return errConflict
	}
	err = firstFailure(cmds, err)
	if redischeck.Refused(err) && slices.ContainsFunc(cmds, func(cmd redis.Cmder) bool { return cmd.Err() == nil }) {
		return try.haltAfterPartialCommit(ctx, err)
	}
	return err
}

func (try *attempt) passToken(ctx context.Context, pipe redis.Pipeliner) {
	pipe.LPush(ctx, try.keys.turn, "")
	pipe.LTrim(ctx, try.keys.turn, 0, 0)
}

// leave ends an attempt that did not commit. It can fail without harm: a lost token
// is replaced, and a stale WATCH causes one needless conflict.
func (try *attempt) leave(ctx context.Context, tx transaction, cause error) {
	if errors.Is(cause, errConflict) {
		return
	}
	ctx = context.WithoutCancel(ctx)
	pipe := try.conn.Pipeline()
	pipe.Do(ctx, "unwatch")
	if tx.giveWay > 0 {
		pipe.Unlink(ctx, try.keys.giveWay)
	}
	// A worker that keeps back gives up the token, and so waits for the command's.
	if try.head != nil && try.head.Planned() && !errors.Is(cause, errCommandFirst) {
		try.passToken(ctx, pipe)
	}
	_, _ = pipe.Exec(ctx)
}

func randomName() string { return rand.Text()[:12] }
