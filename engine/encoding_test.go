package engine

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/cespare/xxhash/v2"
	"pgregory.net/rapid"
)

func TestPlansRoundTrip(t *testing.T) {
	eachPolicy(t, func(t *testing.T, policy Policy) {
		rapid.Check(t, func(t *rapid.T) {
			c, seed := drawSmallCase(t), rapid.Uint64().Draw(t, "seed")
			p := c.plan(t, policy, seed)
			id, again := p.ID(), reopened(t, p)
			if !bytes.Equal(again.encode(), p.encode()) || again.ID() != id || again.Seed() != seed || again.Policy() != policy {
				t.Fatalf("plan %s came back as %s", id, again.ID())
			}
			if c.plan(t, policy, seed).ID() != id || c.plan(t, policy, seed+1).ID() == id {
				t.Fatal("the id does not follow the content")
			}
		})
	})
}

func TestDamagedPlansAreRefused(t *testing.T) {
	c := seededCase(1, 5, 6, 9)
	eachPolicy(t, func(t *testing.T, policy Policy) {
		data, err := c.plan(t, policy, 1).MarshalBinary()
		if err != nil {
			t.Fatal(err)
		}
		for i := range data {
			if _, err := UnmarshalPlan(data[:i]); err == nil {
				t.Errorf("the first %d bytes pass for a plan", i)
			}
			for _, flip := range []byte{1, 4, 0x7f, 0x80} {
				damaged := slices.Clone(data)
				damaged[i] ^= flip
				if _, err := UnmarshalPlan(damaged); err == nil {
					t.Errorf("damage to byte %d passes", i)
				}
				// With the checksum mended it may be another plan, but never a panic.
				body := damaged[:len(damaged)-checksumSize]
				if p, err := UnmarshalPlan(binary.LittleEndian.AppendUint64(body, xxhash.Sum64(body))); err == nil {
					NewMarket(p)
				}
			}
		}
		data[len(planMagic)]++
		if _, err := UnmarshalPlan(data); err == nil || !strings.Contains(err.Error(), "newer") {
			t.Errorf("error %v for a newer format", err)
		}
	})
}
