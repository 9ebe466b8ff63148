// Package workerflags holds the worker's flags, which preprocessor check takes too.
package workerflags

import (
	"errors"
	"time"

	"earmark/internal/cli/redisflags"
	"earmark/internal/format/reshape"
	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/kafka/topics"
)

// Flags is all that a worker can be told. Commands embed it.
type Flags struct {
	Kafka  kafkaconn.Flags  `embed:""`
	Redis  redisflags.Flags `embed:""`
	Topics topics.Names     `embed:""`
	Shape  reshape.Flags    `embed:""`

	CreateTopics   bool          `help:"Create the topics that are missing."`
	Partitions     int           `default:"6" help:"Partitions of each topic that --create-topics makes."`
	CopyOf         string        `name:"arrivals-copy-of" placeholder:"ID" help:"The arrivals topic is a copy, such as MirrorMaker's, of the topic with this id. The word none says that it is a new topic."`
	SessionTimeout time.Duration `default:"6s" help:"How long a dead worker keeps its partitions."`
	DrainTimeout   time.Duration `default:"20s" help:"How long batches in hand may take after SIGTERM."`
	StallAfter     time.Duration `default:"30s" help:"How long records may wait without an answer before the log, the metrics and status say so."`
	EvictAfter     time.Duration `default:"1m" help:"How long a market without arrivals stays in the worker's memory."`
	HTTPAddr       string        `name:"http-addr" placeholder:"ADDR" help:"Serve /metrics, /healthz and /readyz here, such as :8080."`
	Pprof          bool          `help:"Also serve /debug/pprof/."`
	LogLevel       string        `default:"info" help:"debug, info, warn or error."`
}

// Validate refuses values that no server could make right.
func (f *Flags) Validate() error {
	if f.Partitions < 1 || f.SessionTimeout <= 0 || f.DrainTimeout <= 0 {
		return errors.New("--partitions, --session-timeout and --drain-timeout must be above 0")
	}
	if f.StallAfter < time.Second || f.EvictAfter < time.Second {
		return errors.New("--stall-after and --evict-after must be 1s or more")
	}
	return f.Topics.Validate()
}
