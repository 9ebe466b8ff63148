package redischeck

import (
	"context"
	"fmt"
	"strings"

	"github.com/redis/go-redis/v9"
)

// ProbeKey is never written.
const ProbeKey = "earmark:{}:probe"

// usedCommands has one example of each command that Earmark sends with a key.
var usedCommands = []string{
	"get KEY", "mget KEY", "set KEY v", "exists KEY", "unlink KEY", "rename KEY KEY", "expire KEY 1", "persist KEY",
	"sadd KEY v", "smembers KEY", "hset KEY f v", "hmget KEY f", "zadd KEY 0 v", "zrange KEY 0 0", "zremrangebyscore KEY 0 0",
	"lpush KEY v", "ltrim KEY 0 0", "lrange KEY 0 0", "blpop KEY 1", "xadd KEY * f v", "xrange KEY - +", "xtrim KEY minid 0",
}

func queue(ctx context.Context, pipe redis.Pipeliner, command string) {
	var args []any
	for word := range strings.FieldsSeq(strings.ReplaceAll(command, "KEY", ProbeKey)) {
		args = append(args, word)
	}
	pipe.Do(ctx, args...)
}

// probe returns the commands that the server refuses, and runs none that writes.
// Redis checks a command's name, rights and memory as it queues it in a
// transaction, and a command without its arguments then dooms that transaction.
func (s *server) probe(ctx context.Context) (refused []redis.Cmder, err error) {
	conn := s.client.Conn()
	defer func() { _ = conn.Close() }()
	send := func(commands ...string) []redis.Cmder {
		pipe := conn.Pipeline()
		for _, command := range commands {
			queue(ctx, pipe, command)
		}
		replies, _ := pipe.Exec(ctx) // each reply has its own error
		return replies
	}
	replies := send("multi", "exec", "watch KEY", "unwatch")
	if replies[0].Err() == nil && replies[1].Err() == nil {
		queued := send(append(append([]string{"multi"}, usedCommands...), "get", "exec")...)
		replies = append(replies, queued[1:1+len(usedCommands)]...)
	}
	for _, reply := range replies {
		err := reply.Err()
		if err != nil && !Refused(err) {
			return nil, err
		}
		// Only one master of a cluster has the key's slot.
		if _, moved := redis.IsMovedError(err); err != nil && !moved {
			refused = append(refused, reply)
		}
	}
	return refused, nil
}

func isUnknownCommand(err error) bool {
	return strings.Contains(strings.ToLower(err.Error()), "unknown command")
}

// commands finds those that the server lacks, and that a first commit would miss.
func (s *server) commands(ctx context.Context) error {
	refused, err := s.probe(ctx)
	if err != nil {
		return err
	}
	for _, reply := range refused {
		if isUnknownCommand(reply.Err()) {
			s.refuse("it lacks the command "+strings.ToUpper(reply.Name()), "use Redis 6.2 or later, with that command neither renamed nor disabled")
		}
	}
	if s.use.Replicas == 0 {
		return nil
	}
	err = s.client.Do(ctx, "wait", 0, 1).Err()
	if Refused(err) {
		s.refuse(fmt.Sprintf("--redis-replicas needs WAIT, which it refuses (%v)", err), "allow WAIT, or leave out --redis-replicas")
		return nil
	}
	return err
}

// rights finds what the user may not do, and what keeps the server from writing.
func (s *server) rights(ctx context.Context) error {
	refused, err := s.probe(ctx)
	if err != nil {
		return err
	}
	var denied []string
	var other error
	for _, reply := range refused {
		switch err := reply.Err(); {
		case strings.Contains(err.Error(), "NOPERM"):
			denied = append(denied, "+"+reply.Name())
		case !isUnknownCommand(err) && !redis.IsReadOnlyError(err): // other checks name these
			other = err
		}
	}
	if len(denied) > 0 {
		s.refuse("the user lacks ACL rights", "grant it ~earmark:* "+strings.Join(denied, " "))
	}
	if other != nil {
		s.refuse("it refuses commits: "+other.Error(), "mend what that names, such as maxmemory, the disk or min-replicas-to-write")
	}
	return nil
}
