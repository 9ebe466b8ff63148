// Package redisflags turns the commands' Redis flags into a store.
package redisflags

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"

	"earmark/internal/cli"
	"earmark/internal/cli/credentials"
	"earmark/internal/redischeck"
	"earmark/state"
)

// Flags says how to reach Redis. Commands embed it.
type Flags struct {
	URL              string `name:"redis-url" default:"redis://127.0.0.1:6379" placeholder:"URL" help:"redis://HOST:PORT[/DB], redis+sentinel://HOST:PORT,.../MASTER[/DB] or redis+cluster://HOST:PORT,...; rediss in place of redis for TLS."`
	Username         string `name:"redis-username" placeholder:"NAME" help:"Redis ACL user."`
	Password         string `name:"redis-password" placeholder:"SECRET" help:"Redis password. Prefer the variable or the file: other users can see flags."`
	PasswordFile     string `name:"redis-password-file" placeholder:"FILE" help:"File that holds the Redis password."`
	SentinelUsername string `name:"redis-sentinel-username" placeholder:"NAME" help:"ACL user of the sentinels."`
	SentinelPassword string `name:"redis-sentinel-password" placeholder:"SECRET" help:"Password of the sentinels, if they have one."`
	SentinelFile     string `name:"redis-sentinel-password-file" placeholder:"FILE" help:"File that holds the sentinels' password."`
	CAFile           string `name:"redis-ca-file" placeholder:"FILE" help:"PEM authorities to trust for Redis, in place of the system's."`
	CertFile         string `name:"redis-cert-file" placeholder:"FILE" help:"PEM client certificate, for mutual TLS."`
	KeyFile          string `name:"redis-key-file" placeholder:"FILE" help:"PEM key of the client certificate."`
	Replicas         uint   `name:"redis-replicas" placeholder:"N" help:"Wait until this many replicas hold a commit before acting on it."`
	// ReadOnly is set by a command that only looks, for which a replica will do.
	ReadOnly bool `kong:"-"`
}

// Open connects, or says in one line why it cannot.
func (f Flags) Open(ctx context.Context) (*state.Store, error) {
	config, err := f.config()
	if err != nil {
		return nil, cli.BadInput(err)
	}
	return state.Open(ctx, config)
}

// Check lists what keeps a worker from using Redis. Its error is for bad flags.
func (f Flags) Check(ctx context.Context) ([]redischeck.Finding, error) {
	config, err := f.config()
	if err != nil {
		return nil, cli.BadInput(err)
	}
	return state.Check(ctx, config), nil
}

func (f Flags) config() (state.Config, error) {
	c, secure, err := parseURL(f.URL)
	if err != nil {
		return c, fmt.Errorf("--redis-url: %w", err)
	}
	password, err := credentials.Secret("--redis-password", f.Password, f.PasswordFile)
	if err != nil {
		return c, err
	}
	c.SentinelPassword, err = credentials.Secret("--redis-sentinel-password", f.SentinelPassword, f.SentinelFile)
	if err != nil {
		return c, err
	}
	c.Username, c.Password = cmp.Or(f.Username, c.Username), cmp.Or(password, c.Password)
	c.SentinelUsername, c.Replicas = f.SentinelUsername, int(f.Replicas)
	c.ReadOnly = f.ReadOnly
	if secure || f.CAFile != "" || f.CertFile != "" || f.KeyFile != "" {
		c.TLS, err = credentials.TLS("--redis", f.CAFile, f.CertFile, f.KeyFile)
	}
	return c, err
}

// parseURL never quotes the URL in an error, since a mistyped one may have its
// password anywhere. It is not net/url's job because that allows one host only.
func parseURL(text string) (c state.Config, secure bool, err error) {
	scheme, rest, _ := strings.Cut(text, "://")
	transport, topology, _ := strings.Cut(scheme, "+")
	if transport != "redis" && transport != "rediss" || topology != "" && topology != "sentinel" && topology != "cluster" {
		return c, false, errors.New("it must start with redis://, redis+sentinel:// or redis+cluster://, or the same with rediss for TLS")
	}
	if at := strings.LastIndex(rest, "@"); at >= 0 {
		user, password, _ := strings.Cut(rest[:at], ":")
		var userErr, passwordErr error
		c.Username, userErr = url.PathUnescape(user)
		c.Password, passwordErr = url.PathUnescape(password)
		if userErr != nil || passwordErr != nil {
			return c, false, errors.New("a % in the user or password must be written %25")
		}
		rest = rest[at+1:]
	}
	if strings.Contains(rest, "?") {
		return c, false, errors.New("it takes no options after a ?; use the --redis flags")
	}
	hosts, path, _ := strings.Cut(rest, "/")
	port := "6379"
	switch topology {
	case "sentinel":
		port = "26379"
		c.MasterName, path, _ = strings.Cut(path, "/")
		if c.MasterName == "" {
			return c, false, errors.New("name the master after the sentinels, as in redis+sentinel://HOST:PORT/MASTER")
		}
	case "cluster":
		c.Cluster = true
	}
	c.Addrs, err = addresses(hosts, port)
	if err != nil {
		return c, false, err
	}
	if len(c.Addrs) > 1 && topology == "" {
		return c, false, errors.New("several hosts need redis+sentinel:// or redis+cluster://")
	}
	if c.DB, err = strconv.Atoi(cmp.Or(path, "0")); err != nil || c.DB < 0 || c.Cluster && c.DB != 0 {
		return c, false, errors.New("the database must be a number, and 0 in a cluster")
	}
	return c, transport == "rediss", nil
}

func addresses(hosts, defaultPort string) ([]string, error) {
	var list []string
	for i, entry := range strings.Split(hosts, ",") {
		parsed, err := url.Parse("//" + entry)
		// Outside brackets a second colon is a password whose @ was left out.
		if err != nil || parsed.Hostname() == "" || strings.Count(entry, ":") > 1 && entry[0] != '[' {
			return nil, fmt.Errorf("address %d is not HOST or HOST:PORT", i+1)
		}
		list = append(list, net.JoinHostPort(parsed.Hostname(), cmp.Or(parsed.Port(), defaultPort)))
	}
	return list, nil
}
