package state

import (
	"crypto/tls"
	"errors"
	"fmt"
	"strings"

	"github.com/redis/go-redis/v9"

	"earmark/internal/market"
)

var (
	// ErrNoPlan means that the market was never given a plan.
	ErrNoPlan = errors.New("no plan")
	// ErrPlanChanged means that a batch was recognised against a plan that is
	// no longer active. Nothing was decided: recognise it again.
	ErrPlanChanged = errors.New("the plan changed")
	// ErrStopped means that the market decides nothing until it is restored.
	ErrStopped = errors.New("market stopped")
	// ErrIncomplete refuses a history that lacks decisions which Redis remembers.
	ErrIncomplete = errors.New("the history is incomplete")
	// ErrNewerFormat refuses data that a later release stored.
	ErrNewerFormat = errors.New("stored by a newer Earmark")

	errConflict     = errors.New("another commit came first")
	errCommandFirst = errors.New("a command has asked to go first")
	errCacheOld     = errors.New("the market changed while it was being read")
	errDamaged      = errors.New("damaged data in Redis")
)

// Permanent reports whether err will come again however often the call is
// repeated: a refused password, permission or certificate, or a newer format.
func Permanent(err error) bool {
	if err == nil {
		return false
	}
	var certificate *tls.CertificateVerificationError
	return errors.Is(err, ErrNewerFormat) || errors.As(err, &certificate) ||
		redis.IsAuthError(err) || redis.IsPermissionError(err) ||
		// crypto/tls has no exported type for an alert from the peer.
		strings.Contains(err.Error(), "remote error: tls:")
}

// firstFailure returns the error that explains a failed pipeline. A missing
// key is no failure, and EXECABORT only points at an earlier command.
func firstFailure(cmds []redis.Cmder, err error) error {
	for _, cmd := range cmds {
		if e := cmd.Err(); e != nil && !errors.Is(e, redis.Nil) && !redis.IsExecAbortError(e) {
			return e
		}
	}
	if errors.Is(err, redis.Nil) {
		return nil
	}
	return err
}

func damaged(what string) error { return fmt.Errorf("%w: %s", errDamaged, what) }

// isVerdict reports whether err is an answer about a market, as opposed to a
// failure to talk to Redis.
func isVerdict(err error) bool {
	for _, verdict := range []error{ErrNoPlan, ErrPlanChanged, ErrStopped, ErrIncomplete,
		market.ErrPeriodOver, market.ErrCannotSchedule, market.ErrUnknownResource, market.ErrWholeCapacity,
		market.ErrOverlap, market.ErrWrongBounds, market.ErrUnknownPeriod,
		errConflict, errCommandFirst, errCacheOld, market.ErrUnchanged, errDamaged, errRestoredMeanwhile} {
		if errors.Is(err, verdict) {
			return true
		}
	}
	return false
}

// Unreadable reports whether err is a lasting fault of one market, which leaves
// the others usable: a newer format, damaged data, or keys closed to this user.
func Unreadable(err error) bool {
	if errors.Is(err, ErrNewerFormat) || errors.Is(err, errDamaged) || redis.HasErrorPrefix(err, "WRONGTYPE") {
		return true
	}
	// Only the wording tells a refused key from a refused command.
	return redis.IsPermissionError(err) && strings.Contains(err.Error(), "permissions to access")
}
