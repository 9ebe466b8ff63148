package cells

import (
	"encoding/binary"
	"maps"
	"testing"

	"pgregory.net/rapid"
)

const testCells = 3 * PageSize

func checkEqual(t *rapid.T, name string, s *Store, want map[int]int64) {
	for i := range testCells + PageSize {
		if s.Get(i) != want[i] {
			t.Fatalf("cell %d of %s is %d, want %d", i, name, s.Get(i), want[i])
		}
	}
}

func TestStoreAndItsCopiesEqualAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var store, replica, loaded Store
		store.Reserve(rapid.IntRange(0, 100).Draw(t, "reserved"))
		want := map[int]int64{}
		for range 6 {
			store.Begin()
			pending := maps.Clone(want)
			for _, i := range rapid.SliceOfN(rapid.IntRange(0, testCells), 0, 70).Draw(t, "cells") {
				delta := rapid.Int64().Draw(t, "delta")
				store.Add(i, delta)
				pending[i] += delta
			}
			if rapid.Bool().Draw(t, "lost") {
				store.Rollback()
			} else {
				if err := replica.Apply(store.AppendChanges(nil)); err != nil {
					t.Fatal(err)
				}
				store.Commit()
				want = pending
			}
			checkEqual(t, "the store", &store, want)
			checkEqual(t, "the replica", &replica, want)
		}
		for page := range store.Pages() {
			if err := loaded.Apply(store.AppendPage(nil, page)); err != nil {
				t.Fatal(err)
			}
		}
		checkEqual(t, "the loaded copy", &loaded, want)
	})
}

func TestRollbackUndoesApply(t *testing.T) {
	var s Store
	s.SetFloat(0, 1.5)
	s.Begin()
	if err := s.Apply(appendCell(appendCell(nil, 0, 7), 5000, 8)); err != nil || s.Get(5000) != 8 {
		t.Fatalf("error %v, cell %d", err, s.Get(5000))
	}
	s.Rollback()
	if s.Float(0) != 1.5 || s.Get(5000) != 0 {
		t.Errorf("cells %g and %d remain", s.Float(0), s.Get(5000))
	}
}

func TestDamagedChangesWriteNothing(t *testing.T) {
	for name, tail := range map[string][]byte{
		"half a step":    {0x80},
		"no value":       binary.AppendVarint(nil, 1),
		"a cell below 0": appendCell(nil, -4, 1),
		"past the tail":  appendCell(nil, maxTail+PageSize, 1),
	} {
		var s Store
		if err := s.Apply(append(appendCell(nil, 3, 9), tail...)); err == nil || s.Pages() != 0 {
			t.Errorf("%s: error %v, %d pages", name, err, s.Pages())
		}
	}
}
