package generate

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
)

// Files are the paths of an instance on disk.
type Files struct {
	Resources string `json:"resources"`
	Forecast  string `json:"forecast"`
	Arrivals  string `json:"arrivals"`
}

// FilesIn returns the paths that an instance has in dir.
func FilesIn(dir string) Files {
	return Files{
		Resources: filepath.Join(dir, "resources.csv"),
		Forecast:  filepath.Join(dir, "forecast.jsonl"),
		Arrivals:  filepath.Join(dir, "arrivals.jsonl"),
	}
}

// Write stores the instance with the given sequence of arrivals.
func (in *Instance) Write(files Files, arrivals [][]int32) error {
	if err := writeLines(files.Resources, len(in.Capacity)+1, func(line int) ([]byte, error) {
		if line == 0 {
			return []byte("id,capacity"), nil
		}
		return fmt.Appendf(nil, "%s,%d", resourceID(int32(line-1)), in.Capacity[line-1]), nil
	}); err != nil {
		return err
	}
	types := Types(in.Forecast)
	if err := writeLines(files.Forecast, types.Len(), func(t int) ([]byte, error) {
		return json.Marshal(row{Eligible: ids(types.Eligible(int32(t))), Count: types.Count(int32(t))})
	}); err != nil {
		return err
	}
	return writeLines(files.Arrivals, len(arrivals), func(k int) ([]byte, error) {
		return json.Marshal(row{ID: "a" + strconv.Itoa(k), Eligible: ids(arrivals[k])})
	})
}

type row struct {
	ID       string   `json:"id,omitempty"`
	Eligible []string `json:"eligible"`
	Count    float64  `json:"count,omitempty"`
}

func ids(eligible []int32) []string {
	names := make([]string, len(eligible))
	for k, r := range eligible {
		names[k] = resourceID(r)
	}
	return names
}

func writeLines(path string, lines int, line func(int) ([]byte, error)) (err error) {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	out := bufio.NewWriter(file)
	for k := range lines {
		text, err := line(k)
		if err != nil {
			return err
		}
		if _, err := out.Write(append(text, '\n')); err != nil {
			return err
		}
	}
	return out.Flush()
}
