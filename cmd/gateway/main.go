// Command gateway takes messages over HTTP, passes them to the workers through
// Kafka, and answers each with its decision.
package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"earmark/internal/cli"
	"earmark/internal/cli/version"
	"earmark/internal/format/message"
	"earmark/internal/gateway"
	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/kafka/topics"
	"earmark/internal/worker/telemetry"
)

type command struct {
	Listen      string `default:"127.0.0.1:8391" placeholder:"ADDR" help:"Serve here (127.0.0.1:8391). Off loopback, it needs --token-file or --no-auth."`
	TokenFile   string `placeholder:"FILE" help:"Callers must send one of this file's lines as a bearer token. Changes take effect within a second."`
	NoAuth      bool   `help:"Let anyone who can reach the address spend capacity."`
	TLSCertFile string `name:"tls-cert-file" placeholder:"FILE" help:"Serve HTTPS with this PEM certificate. It is read again when it is renewed."`
	TLSKeyFile  string `name:"tls-key-file" placeholder:"FILE" help:"The certificate's key."`

	Kafka  kafkaconn.Flags `embed:""`
	Topics topics.Names    `embed:""`

	MaxBodyBytes int           `default:"1048576" help:"The largest body. The arrivals topic must take messages that large."`
	MaxInFlight  int           `default:"2048" help:"How many requests may wait at once. Any more get 429."`
	DrainTimeout time.Duration `default:"20s" help:"How long requests in hand may take after SIGTERM."`
	Pprof        bool          `help:"Also serve /debug/pprof/, to callers with a token."`
	LogLevel     string        `default:"info" help:"debug, info, warn or error."`
}

func main() {
	cli.Main("gateway", "Take messages over HTTP, and answer each with the decision that a worker publishes.", &command{})
}

func (c *command) Validate() error {
	switch {
	case c.NoAuth && c.TokenFile != "":
		return errors.New("give --token-file or --no-auth, not both")
	case (c.TLSCertFile == "") != (c.TLSKeyFile == ""):
		return errors.New("--tls-cert-file and --tls-key-file go together")
	case c.MaxBodyBytes < 1 || c.MaxBodyBytes > message.MaxMessageBytes:
		return fmt.Errorf("--max-body-bytes must be from 1 to %d", message.MaxMessageBytes)
	case c.MaxInFlight < 1 || c.DrainTimeout <= 0:
		return errors.New("--max-in-flight and --drain-timeout must be above 0")
	}
	return c.Topics.Validate()
}

func (c *command) Run(ctx context.Context) error {
	logger, err := telemetry.NewLogger(c.LogLevel)
	if err != nil {
		return cli.BadInput(err)
	}
	config, err := c.config(logger)
	if err != nil {
		return cli.BadInput(err)
	}
	address, err := c.address(logger)
	if err != nil {
		return cli.BadInput(err)
	}
	config.Kafka, err = c.Kafka.Connect(ctx)
	if err != nil {
		return err
	}
	defer config.Kafka.Close()
	g, err := gateway.Open(ctx, config)
	if err != nil {
		return err
	}
	listener, err := net.ListenTCP("tcp", address)
	if err != nil {
		return cli.BadInput(fmt.Errorf("--listen: %w", err))
	}
	logger.Info("gateway started", "version", version.String(), "addr", listener.Addr().String(), "tls", config.TLS != nil)
	if err = g.Serve(ctx, listener); err == nil {
		logger.Info("gateway drained")
	}
	return err
}

func (c *command) config(logger *slog.Logger) (config gateway.Config, err error) {
	config = gateway.Config{Topics: c.Topics, Logger: logger, Pprof: c.Pprof,
		MaxBodyBytes: c.MaxBodyBytes, MaxInFlight: c.MaxInFlight, DrainTimeout: c.DrainTimeout}
	if c.TokenFile != "" {
		config.Tokens, err = gateway.OpenTokens(c.TokenFile, logger)
	}
	if err == nil && c.TLSCertFile != "" {
		config.TLS, err = gateway.OpenCertificate(c.TLSCertFile, c.TLSKeyFile, logger)
	}
	return config, err
}

// address refuses one that would let others spend capacity, unless that was asked for.
func (c *command) address(logger *slog.Logger) (*net.TCPAddr, error) {
	address, err := net.ResolveTCPAddr("tcp", c.Listen)
	switch {
	case err != nil:
		return nil, fmt.Errorf("--listen takes HOST:PORT, such as %s: %w", gateway.DefaultAddress, err)
	case address.IP.IsLoopback() || c.NoAuth:
	case c.TokenFile == "":
		return nil, fmt.Errorf("other machines can reach --listen %q: give --token-file, or --no-auth to let any of them spend capacity", c.Listen)
	case c.TLSCertFile == "":
		logger.Warn("tokens will cross the network in the clear", "remedy", "give --tls-cert-file and --tls-key-file, unless a proxy or a mesh encrypts")
	}
	return address, nil
}
