package pipeline

import (
	"context"
	"errors"
	"io"
	"net"

	"github.com/redis/go-redis/v9"

	"earmark/internal/format/notice"
	"earmark/internal/format/registry"
	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/kafka/kafkawire"
	"earmark/internal/rules/resolve"
	"earmark/producer"
	"earmark/state"
)

// holdup is an error that keeps records waiting, with the server that it came
// from. The error alone cannot tell: a lost connection looks the same for both.
type holdup struct {
	error
	server, cause string
}

func (h *holdup) Unwrap() error { return h.error }

// fromKafka marks an error as Kafka's, unless it is marked already.
func fromKafka(err error) error {
	if _, marked := errors.AsType[*holdup](err); marked || err == nil {
		return err
	}
	return &holdup{error: err, server: notice.Kafka, cause: string(kafkawire.CauseOf(err))}
}

// fromRedis marks an error as Redis's, unless it is marked already.
func fromRedis(err error) error {
	if _, marked := errors.AsType[*holdup](err); marked || err == nil {
		return err
	}
	if errors.Is(err, state.ErrUnclearSource) { // found in Redis, but it is the topic that changed
		return &holdup{error: err, server: notice.Kafka, cause: string(kafkawire.UnclearOffsets)}
	}
	return &holdup{error: err, server: notice.Redis, cause: redisCause(err)}
}

// fromRegistry marks an outage of the schema registry.
func fromRegistry(err error) error {
	cause := notice.RegistryUnreachable
	if outage, ok := errors.AsType[*registry.OutageError](err); ok && outage.Refused {
		cause = notice.RegistryRefused
	}
	return &holdup{error: err, server: notice.Registry, cause: cause}
}

// holdupOf returns an error's server and cause, with its whole text. One that is
// not marked is taken for Kafka's, as the consumer's and the producer's are.
func holdupOf(err error) *holdup {
	marked, found := errors.AsType[*holdup](fromKafka(err))
	if !found {
		return nil
	}
	return &holdup{error: err, server: marked.server, cause: marked.cause}
}

// noAnswer stands for a wait in which nothing has failed yet.
func noAnswer(server, what string) *holdup {
	return &holdup{error: errors.New(what), server: server, cause: notice.NoAnswer}
}

func redisCause(err error) string {
	_, network := errors.AsType[net.Error](err)
	switch {
	case errors.Is(err, state.ErrStopped), errors.Is(err, errSuperseded):
		return notice.MarketStopped
	case errors.Is(err, errNoPlans):
		return notice.NoPlan
	case state.Unreadable(err), errors.Is(err, resolve.ErrRules):
		return notice.MarketUnreadable
	case redis.IsOOMError(err):
		return notice.RedisFull
	case network, errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, context.DeadlineExceeded):
		return notice.RedisUnreachable
	}
	return notice.RedisRefused
}

// needsOperator tells a wait that only an operator ends from a failed request.
func needsOperator(err error) bool {
	if err == nil {
		return false
	}
	switch holdupOf(err).cause {
	case notice.MarketStopped, notice.MarketUnreadable, notice.NoPlan, notice.RedisEvicts, string(kafkawire.UnclearOffsets):
		return true
	}
	return false
}

// fatal reports whether err ends the worker: no retry mends it, and it is not
// confined to one market or one record.
func fatal(err error) bool {
	if err == nil || state.Unreadable(err) || errors.Is(err, producer.ErrTooLarge) {
		return false
	}
	return state.Permanent(err) || kafkaconn.Permanent(err)
}
