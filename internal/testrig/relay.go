package testrig

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// StartProxy starts a proxy before the cluster, and returns it with its addresses.
func (k *Kafka) StartProxy(t TB) (*Proxy, []string) {
	t.Helper()
	p := startProxy(t, k.Brokers, relayKafka)
	var fronts []string
	for _, broker := range k.Brokers {
		fronts = append(fronts, p.Front(broker))
	}
	return p, fronts
}

// StartBootstrap gives a broker a second address that no metadata announces. To a
// client it is a bootstrap broker that leads nothing.
func StartBootstrap(t TB, broker string) (*Proxy, string) {
	t.Helper()
	p := startProxy(t, []string{broker}, func(_ *Proxy, client, server net.Conn) {
		go func() {
			_, _ = io.Copy(client, server)
			_ = client.Close()
		}()
		_, _ = io.Copy(server, client)
	})
	return p, p.Front(broker)
}

// KafkaRequest matches requests of one kind that hold some text, such as a topic's name.
func KafkaRequest(key kmsg.Key, text string) func([]byte) bool {
	return func(request []byte) bool { return requestKey(request) == key && bytes.Contains(request, []byte(text)) }
}

func requestKey(request []byte) kmsg.Key { return kmsg.Key(binary.BigEndian.Uint16(request)) }

// relayKafka serves clients that await each reply, as Earmark's do.
func relayKafka(p *Proxy, client, server net.Conn) {
	for {
		request, err := readFrame(client)
		if err != nil {
			return
		}
		trap, pass := p.inspect(request[4:])
		if !pass {
			return
		}
		_, _ = server.Write(request) // the read fails too
		reply, err := readFrame(server)
		if trap != nil && err == nil {
			trap.answered.Store(true)
		}
		if trap != nil && trap.Fate == LoseReply {
			trap.spring(p)
			return
		}
		if err != nil {
			return
		}
		if key := requestKey(request[4:]); key == kmsg.Metadata || key == kmsg.FindCoordinator {
			for address, front := range p.fronts {
				reply = bytes.ReplaceAll(reply, kafkaAddress(address), kafkaAddress(front))
			}
		}
		if _, err := client.Write(reply); err != nil {
			return
		}
	}
}

func readFrame(conn net.Conn) ([]byte, error) {
	frame := make([]byte, 4)
	if _, err := io.ReadFull(conn, frame); err != nil {
		return nil, err
	}
	size := int(binary.BigEndian.Uint32(frame))
	frame = slices.Grow(frame, size)[:4+size]
	_, err := io.ReadFull(conn, frame[4:])
	return frame, err
}

func kafkaAddress(address string) []byte {
	host, port, _ := strings.Cut(address, ":")
	number, _ := strconv.Atoi(port)
	return binary.BigEndian.AppendUint32([]byte(host), uint32(number))
}

// StartRedisProxy starts a proxy before some servers, sentinels included, and
// returns it with the URL that leads through it.
func StartRedisProxy(t TB, url string, servers ...*Redis) (*Proxy, string) {
	t.Helper()
	var addresses []string
	for _, server := range servers {
		addresses = append(addresses, server.Addr)
	}
	p := startProxy(t, addresses, relayRedis)
	for address, front := range p.fronts {
		url = strings.ReplaceAll(url, address, front)
	}
	return p, url
}

func relayRedis(p *Proxy, client, server net.Conn) {
	var awaiting atomic.Pointer[Trap]
	go func() {
		defer func() { _ = client.Close() }()
		pump(server, client, func(reply []byte) []byte {
			trap := awaiting.Load()
			switch {
			case trap == nil:
				return p.rewriteRedis(reply)
			case len(bytes.Trim(reply, "+OKQUED\r\n")) == 0:
				return reply[:0] // a transaction's commands are only queued so far
			}
			return nil
		})
		if trap := awaiting.Load(); trap != nil {
			trap.spring(p)
		}
	}()
	pump(client, server, func(request []byte) []byte {
		trap, pass := p.inspect(request)
		if !pass {
			return nil
		}
		if trap != nil && trap.Fate == LoseReply {
			awaiting.Store(trap)
		}
		return request
	})
}

// pump copies what filter makes of each read, until it gives nil.
func pump(from, to net.Conn, filter func([]byte) []byte) {
	buffer := make([]byte, 32<<10)
	for {
		size, err := from.Read(buffer)
		if err != nil {
			return
		}
		data := filter(buffer[:size])
		if data == nil {
			return
		}
		if _, err := to.Write(data); err != nil {
			return
		}
	}
}

// rewriteRedis keeps lengths, since all of FreePort's ports have five digits.
func (p *Proxy) rewriteRedis(reply []byte) []byte {
	if !bytes.Contains(reply, []byte("127.0.0.1")) {
		return reply
	}
	// As in MOVED, a sentinel's event and its answer, CLUSTER SLOTS and CLUSTER SHARDS.
	for _, before := range []string{"127.0.0.1:", "127.0.0.1 ", "127.0.0.1\r\n$5\r\n", "127.0.0.1\r\n:", "port\r\n:"} {
		for address, front := range p.fronts {
			reply = bytes.ReplaceAll(reply, []byte(strings.Replace(address, "127.0.0.1:", before, 1)), []byte(strings.Replace(front, "127.0.0.1:", before, 1)))
		}
	}
	return reply
}
