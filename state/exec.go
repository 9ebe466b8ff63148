package state

import (
	"context"
	"errors"
	"fmt"

	"github.com/redis/go-redis/v9"
)

// exec runs the attempt's writes in one transaction, and returns them with their errors.
func (try *attempt) exec(ctx context.Context) ([]redis.Cmder, error) {
	if try.watch == nil {
		return try.writes.Exec(ctx)
	}
	// The watch is renewed in the same round trip, and a go-redis transaction can
	// have nothing after its EXEC. So this one is spelled out.
	pipe := try.conn.Pipeline()
	multi := pipe.Do(ctx, "multi")
	var writes []redis.Cmder
	for _, write := range try.writes.Cmds() {
		writes = append(writes, pipe.Do(ctx, write.Args()...))
	}
	exec := pipe.Do(ctx, "exec")
	pipe.Do(ctx, "watch", try.keys.head, try.keys.stopped, try.keys.turn)
	headReply := try.askHead(ctx, pipe)
	turns := pipe.Exists(ctx, try.keys.turn)
	err := firstFailure(pipe.Exec(ctx))

	try.watch.head = nil
	// Another client's command can come between EXEC and WATCH.
	if err == nil && turns.Val() == 1 && isUndisturbed(headReply, try.headText) {
		try.watch.head = headReply
		try.watch.at = try.head.At
	}
	return writes, passOnResults(multi, exec, writes)
}

// passOnResults gives each write the error that it had inside the transaction, or
// else the transaction's own, which it returns.
func passOnResults(multi, exec *redis.Cmd, writes []redis.Cmder) error {
	results, err := exec.Slice()
	switch {
	case multi.Err() != nil:
		err = multi.Err()
	case errors.Is(err, redis.Nil):
		err = redis.TxFailedErr
	case err == nil && len(results) != len(writes):
		err = fmt.Errorf("EXEC gave %d results for %d commands", len(results), len(writes))
	}
	for i, write := range writes {
		switch {
		case write.Err() != nil:
		case err != nil:
			write.SetErr(err)
		default:
			failure, _ := results[i].(error)
			write.SetErr(failure)
		}
	}
	return err
}
