package health

import (
	"context"
	"errors"
	"io"
	"net"

	"github.com/redis/go-redis/v9"

	"earmark/internal/format/notice"
	"earmark/internal/format/registry"
	"earmark/internal/kafka/kafkawire"
	"earmark/internal/rules/resolve"
	"earmark/state"
)

// holdup is an error that keeps records waiting, with the server that it came
// from. The error alone cannot tell: a lost connection looks the same for both.
type holdup struct {
	error
	server, cause string
}

func (h *holdup) Unwrap() error { return h.error }

// Holdup returns an error whose server and cause are known, in the words of package notice.
func Holdup(server, cause, text string) error {
	return &holdup{error: errors.New(text), server: server, cause: cause}
}

// FromRedis marks an error as Redis's, unless it is marked already.
func FromRedis(err error) error {
	if _, marked := errors.AsType[*holdup](err); marked || err == nil {
		return err
	}
	if errors.Is(err, state.ErrUnclearSource) { // found in Redis, but it is the topic that changed
		return &holdup{error: err, server: notice.Kafka, cause: string(kafkawire.UnclearOffsets)}
	}
	return &holdup{error: err, server: notice.Redis, cause: redisCause(err)}
}

// FromRegistry marks an outage of the schema registry.
func FromRegistry(err error) error {
	cause := notice.RegistryUnreachable
	if outage, ok := errors.AsType[*registry.OutageError](err); ok && outage.Refused {
		cause = notice.RegistryRefused
	}
	return &holdup{error: err, server: notice.Registry, cause: cause}
}

// holdupOf returns an error's server and cause, with its whole text. One that is
// not marked is taken for Kafka's, as the consumer's and the producer's are.
func holdupOf(err error) *holdup {
	if err == nil {
		return nil
	}
	if marked, found := errors.AsType[*holdup](err); found {
		return &holdup{error: err, server: marked.server, cause: marked.cause}
	}
	return &holdup{error: err, server: notice.Kafka, cause: string(kafkawire.CauseOf(err))}
}

// noAnswer stands for a wait in which nothing has failed yet.
func noAnswer(server, what string) *holdup {
	return &holdup{error: errors.New(what), server: server, cause: notice.NoAnswer}
}

func redisCause(err error) string {
	_, network := errors.AsType[net.Error](err)
	switch {
	case errors.Is(err, state.ErrStopped):
		return notice.MarketStopped
	case state.Unreadable(err), errors.Is(err, resolve.ErrRules):
		return notice.MarketUnreadable
	case redis.IsOOMError(err):
		return notice.RedisFull
	case network, errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, context.DeadlineExceeded):
		return notice.RedisUnreachable
	}
	return notice.RedisRefused
}

// NeedsOperator tells a wait that only an operator ends from a failed request.
func NeedsOperator(err error) bool {
	if err == nil {
		return false
	}
	switch holdupOf(err).cause {
	case notice.MarketStopped, notice.MarketUnreadable, notice.NoPlan, notice.RedisEvicts, string(kafkawire.UnclearOffsets):
		return true
	}
	return false
}
