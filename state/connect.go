package state

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"

	"earmark/internal/rawconn"
)

// Config says how to reach Redis.
type Config struct {
	// Addrs holds one server, or the sentinels, or some nodes of the cluster.
	Addrs []string
	// MasterName selects Sentinel, and Cluster selects Redis Cluster.
	MasterName string
	Cluster    bool
	DB         int

	Username, Password                 string
	SentinelUsername, SentinelPassword string
	TLS                                *tls.Config

	// Replicas is how many replicas must hold a commit before it counts.
	Replicas int
	// ReadOnly says that the caller will only look, so a replica will do.
	ReadOnly bool
}

const (
	// ioTimeout outlasts turnWait and replicaWait, and is short enough that a
	// server which vanished without closing its sockets costs only seconds.
	ioTimeout = 3 * time.Second
	// poolSize covers the markets that one process commits at a time, each of
	// which may hold a connection while it queues for its turn.
	poolSize = 64
)

// quietClient stops go-redis from printing to standard error. Every failure
// reaches the caller as an error.
var quietClient = sync.OnceFunc(logging.Disable)

func newClient(c Config) redis.UniversalClient {
	quietClient()
	options := &redis.UniversalOptions{
		Addrs: c.Addrs, MasterName: c.MasterName, IsClusterMode: c.Cluster, DB: c.DB,
		Username: c.Username, Password: c.Password, TLSConfig: c.TLS,
		SentinelUsername: c.SentinelUsername, SentinelPassword: c.SentinelPassword,
		Protocol: 2, DisableIdentity: true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
		// A transaction must never be sent again by the client library: its
		// reads are stale by then. Callers repeat the whole attempt.
		MaxRetries: -1, DialerRetries: 1,
		DialTimeout: ioTimeout, ReadTimeout: ioTimeout, WriteTimeout: ioTimeout,
		ContextTimeoutEnabled: true, PoolSize: poolSize, Dialer: dial,
	}
	if c.TLS != nil {
		options.Dialer = dialTLS(c)
	}
	return redis.NewUniversalClient(options)
}

func dial(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := redis.NewDialer(&redis.Options{DialTimeout: ioTimeout})(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return rawconn.Wrap(conn), nil
}

// dialAs expects a certificate for a name, or for the address's host if that is empty.
func dialAs(ctx context.Context, network, address, name string, settings *tls.Config) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, ioTimeout)
	defer cancel()
	conn, err := dial(ctx, network, address)
	if err != nil {
		return nil, err
	}
	host, _, _ := net.SplitHostPort(address)
	settings = settings.Clone()
	settings.ServerName = cmp.Or(name, host)
	secured := tls.Client(conn, settings)
	if err := secured.HandshakeContext(ctx); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return secured, nil
}

// dialTLS also takes a certificate for a configured host name from a server that
// is reached by its IP address. Clusters and sentinels announce addresses, while
// services such as Azure's give all their nodes one certificate for that name.
func dialTLS(c Config) func(ctx context.Context, network, address string) (net.Conn, error) {
	var names []string
	for _, address := range c.Addrs {
		if host, _, _ := net.SplitHostPort(address); net.ParseIP(host) == nil {
			names = append(names, host)
		}
	}
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dialAs(ctx, network, address, c.TLS.ServerName, c.TLS)
		var mismatch x509.HostnameError
		if !errors.As(err, &mismatch) || net.ParseIP(mismatch.Host) == nil {
			return conn, err
		}
		for _, name := range names {
			if mismatch.Certificate.VerifyHostname(name) == nil {
				return dialAs(ctx, network, address, name, c.TLS)
			}
		}
		return nil, err
	}
}

// withConn runs f on one connection to the master that holds the market. WATCH
// and WAIT are bound to a connection, and reads on it come from one history.
func (m *Market) withConn(ctx context.Context, f func(*redis.Tx) error) error {
	cluster, ok := m.store.client.(*redis.ClusterClient)
	if !ok {
		return m.store.client.Watch(ctx, f)
	}
	node, err := cluster.MasterForKey(ctx, m.keys.head)
	if err == nil {
		err = node.Watch(ctx, f)
	}
	if err != nil && !isVerdict(err) {
		// A node's own client follows no redirect, so look for the slot again.
		cluster.ReloadState(ctx)
	}
	return err
}

// ShardOf names the master that holds a market. A loss takes the latest commits of
// one master. The name is empty outside a cluster, or while the master is not known.
func (s *Store) ShardOf(ctx context.Context, market string) string {
	cluster, ok := s.client.(*redis.ClusterClient)
	if !ok {
		return ""
	}
	node, err := cluster.MasterForKey(ctx, prefixOf(market))
	if err != nil {
		return ""
	}
	return node.Options().Addr
}
