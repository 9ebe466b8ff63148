package e2e

import (
	"bytes"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

func registryFlags(r *testrig.Registry) variables {
	return variables{"SCHEMA_REGISTRY_URL": r.URL, "SCHEMA_REGISTRY_USERNAME": testrig.RegistryUser, "SCHEMA_REGISTRY_PASSWORD": testrig.RegistryPassword,
		"SCHEMA_REGISTRY_WAIT": "2s"}
}

func asStrings(records [][]byte) (list []string) {
	for _, record := range records {
		list = append(list, string(record))
	}
	return list
}

// anyTime captures the one time that the records state. Other messages get that of their sending.
var anyTime = regexp.MustCompile(`"time":(?:("2026-03-02T10:00:00.123Z")|"[^"]*")`)

func TestRegistryFormatsGiveTheDecisionsOfPlainJSON(t *testing.T) {
	t.Parallel()
	fake := testrig.NewRegistry(t)
	fake.Start()
	kafka := testrig.SharedKafka(t)
	answers := func(format string) (decisions [][]byte) {
		s := &site{t: t, kafka: kafka, redis: testrig.StartRedis(t), job: kafka.NewJob(t, 1)}
		s.plan("a,20000\nb,20000\n", "", "--terms", "--policy", "yield", "--seed", "1", "--period", "p")
		worker := testrig.Start(t, s.workerSettings().with(registryFlags(fake)).command(t, "worker"))
		s.send(asStrings(fake.Records[format])...)
		worker.Stop()
		for _, record := range kafka.ReadAll(t, s.job.Assignments) {
			decisions = append(decisions, anyTime.ReplaceAll(record.Value, []byte("$1")))
		}
		if format == "avro" {
			s.tryRecoverOfAvro(fake)
		}
		return decisions
	}
	want := answers("plain")
	for _, format := range []string{"avro", "protobuf", "json"} {
		if got := answers(format); len(got) != 5 || !slices.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("%s:\n%s\nwant\n%s", format, got, want)
		}
	}
}

// tryRecoverOfAvro also replays the topic.
func (s *site) tryRecoverOfAvro(fake *testrig.Registry) {
	run := func(settings variables, args ...string) testrig.Result {
		return testrig.Exec(s.t, s.workerSettings().with(settings).command(s.t, "preprocessor", args...))
	}
	if blind := run(nil, "recover", "--settle", "1s"); !strings.Contains(blind.Stderr, "--schema-registry-url") {
		s.t.Errorf("recover without the flag: %+v", blind)
	}
	if told := run(registryFlags(fake), "recover", "--settle", "1s"); !strings.Contains(told.Stdout, "rebuilt from 5 decisions") {
		s.t.Errorf("recover: %+v", told)
	}
	resources := testrig.WriteFile(s.t, "resources.csv", "id,capacity\na,9\nb,9\n")
	if replayed := run(registryFlags(fake), "forecast", "--terms", "--resources", resources); !strings.Contains(replayed.Stdout, "12345.67") {
		s.t.Errorf("forecast: %+v", replayed)
	}
}

func TestRegistryOutageStallsAndMissingSchemaDoesNot(t *testing.T) {
	s := newSite(t, 1)
	fake := testrig.NewRegistry(t)
	fake.Start()
	fake.Status.Store(http.StatusServiceUnavailable)
	s.plan("a,9\n", "")
	var environment []string
	for name, value := range registryFlags(fake) {
		environment = append(environment, "EARMARK_"+name+"="+value)
	}
	w := s.startWatched(environment...)
	s.leave(0, order("before", "a"), string(fake.Records["avro"][2]), "\x00\x00\x00\x03\xe7\x00", order("after", "a"))
	w.wantStall("registry", "registry_unreachable")
	if decided, dead := s.kafka.Count(t, s.job.Assignments), s.kafka.Count(t, s.job.Dead); decided != 1 || dead != 0 {
		t.Errorf("%d decisions and %d dead letters during the outage", decided, dead)
	}
	fake.Status.Store(http.StatusUnauthorized)
	w.waitMetric(`earmark_stalled_seconds\{cause="registry_refused"`)
	check := testrig.Exec(t, s.workerSettings().with(registryFlags(fake)).command(t, "preprocessor", "check"))
	if !strings.Contains(check.Stdout, "PROBLEM with registry") || strings.Contains(check.Stdout+w.Log(), testrig.RegistryPassword) {
		t.Errorf("check: %+v\nlog: %s", check, w.Log())
	}
	fake.Lag.Store(2) // the node that comes back is behind
	fake.Status.Store(0)
	w.wantMended()
	s.books(3)
	if why := testrig.Header(s.kafka.WaitRecords(t, s.job.Dead, 1)[0], "earmark-error"); !strings.Contains(why, "schema 999") {
		t.Errorf("the dead letter says %q", why)
	}
}

func TestEnvelopesAreRedrivenTriedAndReadFromFiles(t *testing.T) {
	s := newSite(t, 1)
	const event = `{"specversion":"1.0","id":"e1","data":{"market":"eu","eligible":["a"]}}`
	fields := variables{"FIELD": "message=data,id=id"}
	run := func(args ...string) string {
		result := testrig.Exec(t, s.workerSettings().with(fields).command(t, "preprocessor", args...))
		return result.Stdout + result.Stderr
	}
	s.plan("a,9\n", "")
	s.plan("a,9\n", "", "--market", "eu")
	blind := s.startWorkers(1)[0]
	s.send(event)
	blind.Stop()
	if why := testrig.Header(s.kafka.WaitRecords(t, s.job.Dead, 1)[0], "earmark-error"); !strings.Contains(why, "CloudEvents") {
		t.Errorf("the dead letter says %q", why)
	}
	if output := run("explain", "--arrival", event, "--json"); !strings.Contains(output, `"eu"`) {
		t.Errorf("explain: %s", output)
	}
	testrig.Start(t, s.workerSettings().with(fields).command(t, "worker"))
	if output := run("redrive", "--cause", "malformed", "--market", "eu"); !strings.Contains(output, "Sent 1 ") {
		t.Errorf("redrive: %s", output)
	}
	if decision := s.kafka.WaitRecords(t, s.job.Assignments, 1)[0].Value; !bytes.Contains(decision, []byte(`"id":"e1","market":"eu"`)) {
		t.Errorf("the decision is %s", decision)
	}
	forecast := testrig.Run(t, "preprocessor", "forecast", "--arrivals", testrig.WriteFile(t, "events.jsonl", event+"\n"), "--field", "message=data", "--field", "id=id")
	if !strings.Contains(forecast, "a") || !strings.Contains(forecast, "1") {
		t.Errorf("forecast: %s", forecast)
	}
}

func TestWhatIsMisspeltOrPartialTakesAndGivesNothing(t *testing.T) {
	s := newSite(t, 1)
	s.plan("a,10\n", "", "--terms", "--policy", "yield")
	w := s.startWatched()
	s.send(`{"id":"o1","eligible":["a"],"size":6}`, `{"id":"o2","eligible":[{"resource":"a","cost":1}],"size":2.5}`)
	s.send(`{"id":"o1","eligible":["a"],"size":6}`,
		`{"id":"o1","eligible":["a"],"size":3}`,
		`{"id":"o3","eligble":["b"]}`,
		`{"id":"o1","type":"release"}`,
		`{"kind":"release","id":"o1","cost":2}`,
		`{"kind":"finish","id":"o2","size":2}`,
		`{"id":"o4","eligible":["a"],"size":4}`,
		`{"kind":"release","id":"o1","size":6}`)
	w.waitMetric(`earmark_repeats_total\{market="default"\} 2`)
	w.waitMetric(`earmark_repeat_conflicts_total\{market="default"\} 1`)
	letters := s.kafka.WaitRecords(t, s.job.Dead, 4)
	for i, want := range []string{`"eligble"`, `"type"`, "less than stands", "less than stands"} {
		if why := testrig.Header(letters[i], "earmark-error"); !strings.Contains(why, want) {
			t.Errorf("%s is a dead letter since %q", letters[i].Value, why)
		}
	}
	decisions := s.kafka.WaitRecords(t, s.job.Assignments, 6)
	if !bytes.Equal(decisions[3].Value, decisions[0].Value) {
		t.Errorf("another size got %s, and not %s", decisions[3].Value, decisions[0].Value)
	}
	if !bytes.Contains(decisions[4].Value, []byte(`"reason":"full"`)) || !bytes.Contains(decisions[5].Value, []byte(`"cost":6`)) {
		t.Errorf("the last decisions are %s and %s", decisions[4].Value, decisions[5].Value)
	}
}
