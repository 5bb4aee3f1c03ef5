package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"log"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"spoor/fhir"
	"spoor/internal/test/sample"
	"spoor/profiles"
	"spoor/tools/internal/harness"
)

// repeats is how often a question is timed after the first time, for the median.
const repeats = 11

// asker times searches in one log, on one connection.
type asker struct {
	*session
	*connection
	known *strings.Replacer // fills in the ids of entries in this log
	asked int
	found int // entries on the last page
}

func newAsker(s *session) (a *asker, err error) {
	a = &asker{session: s}
	a.connection, err = s.connect()
	if err != nil {
		return nil, err
	}
	var found [2]*fhir.Node
	for i, query := range []string{"_profile=" + string(profiles.AORTA), "agent-name=anna"} {
		body, err := get(s.server.URL+events+"?date=2022&_count=1&"+query, s.officer)
		s.stored++
		if err != nil {
			return nil, err
		}
		bundle, err := fhir.ParseJSON(string(body), fhir.Limits{})
		if err != nil || len(bundle.Items("entry")) == 0 {
			return nil, errors.Join(fmt.Errorf("%s finds nothing", query), err)
		}
		found[i] = bundle.Items("entry")[0].Get("resource")
	}
	a.known = strings.NewReplacer(someID, found[0].Value("id"), someTraceID, profiles.ChainOf(found[0]).TraceID, someRequestID, profiles.ChainOf(found[1]).RequestID)
	return a, nil
}

// time asks a question, checks the size of the answer, and gives how many ms that took.
func (a *asker) time(q question, token string) (float64, error) {
	a.asked, a.stored = a.asked+1, a.stored+1
	request := "GET " + events + "?" + strings.ReplaceAll(a.known.Replace(q.query), fresh, strconv.Itoa(10_000_000+a.asked))
	began := time.Now()
	err := a.call(request, token, "", http.StatusOK, "OperationOutcome", 0) // an OperationOutcome would mean an unknown parameter
	took, answer := time.Since(began), a.answer.Bytes()
	found := bytes.Count(answer, []byte(`"fullUrl"`))
	a.found = found
	if _, total, counted := bytes.Cut(answer, []byte(`"total":`)); counted {
		found, _ = strconv.Atoi(string(total[:bytes.IndexAny(total, ",}")]))
	}
	if right := [...]bool{common: found >= pageSize, rare: found > 0, absent: found == 0, unknown: true}; err == nil && !right[q.frequency] {
		err = fmt.Errorf("%s finds %d entries", request, found)
	}
	return took.Seconds() * 1000, err
}

// timing is what one question took, in ms.
type timing struct {
	question
	first, small, large, patient float64
	alike                        bool // its page has as many entries in both logs
}

// inTurns times each function once and then repeats times, in turns. It gives the
// first time of the first function, and the medians of the rest.
func inTurns(repeats int, turns ...func() (float64, error)) (first float64, medians []float64, err error) {
	times := make([][]float64, len(turns))
	for range 1 + repeats {
		for i, turn := range turns {
			took, err := turn()
			if err != nil {
				return 0, nil, err
			}
			times[i] = append(times[i], took)
		}
	}
	for _, all := range times {
		medians = append(medians, harness.Median(all[1:]))
	}
	return times[0][0], medians, nil
}

// searches times the first page and the count of every question, in the small and the
// large log, between the pages of patients in the large one.
func searches(smallLog, largeLog *session) error {
	tokens := largeLog.tokensOf(largeLog.about) // first, as signing them can take longer than a server keeps a silent connection
	small, smallErr := newAsker(smallLog)
	large, largeErr := newAsker(largeLog)
	if err := errors.Join(smallErr, largeErr); err != nil {
		return err
	}
	defer small.socket.Close() //nolint:errcheck // all answers are in
	defer large.socket.Close() //nolint:errcheck // all answers are in
	defer largeLog.profile("questions", largeLog.duration)()
	measure := func(q question, repeats int) (timing, error) {
		var inLarge int
		first, medians, err := inTurns(repeats,
			func() (float64, error) {
				defer func() { inLarge = large.found }()
				return large.time(q, large.officer)
			},
			func() (float64, error) { return small.time(q, small.officer) },
			func() (float64, error) {
				return large.time(question{patientsPeriod, common}, tokens[large.IntN(len(tokens))])
			})
		if err != nil {
			return timing{}, err
		}
		return timing{q, first, medians[1], medians[0], medians[2], small.found == inLarge}, nil
	}
	var pages, counts []timing
	for n, q := range alone() {
		for i, variant := range q.variants(n) {
			page, err := measure(variant, repeats)
			pages = append(pages, page)
			if err == nil && i != 1 { // variant 1 differs only in its order, so it has the same count
				var count timing
				count, err = measure(variant.counted(), repeats/2)
				counts = append(counts, count)
			}
			if err != nil {
				return err
			}
		}
	}
	return largeLog.report(pages, counts)
}

func (s *session) report(pages, counts []timing) error {
	each := func(timings []timing, of func(timing) float64) (values []float64) {
		for _, t := range timings {
			values = append(values, of(t))
		}
		return values
	}
	growth := func(t timing) float64 { return t.large / t.small }
	patient := harness.Median(each(pages, func(t timing) float64 { return t.patient }))
	s.add(patientsPage, patient)
	s.add("first pages that were timed", float64(len(pages)))
	for _, kind := range []struct {
		worst, typical figure
		timings        []timing
		of             func(timing) float64
	}{
		{slowestPage, "the median first page, ms", pages, func(t timing) float64 { return t.large }},
		{"the slowest first page when first asked, ms", "the median first page when first asked, ms", pages, func(t timing) float64 { return t.first }},
		{slowestCount, "the median count, ms", counts, func(t timing) float64 { return t.large }},
		{mostGrowth, "a first page in the large log against the small, the median", pages, growth},
		{mostGrowth + " among pages of equal length", "a first page in the large log against the small, the median among pages of equal length", slices.DeleteFunc(slices.Clone(pages), func(t timing) bool { return !t.alike }), growth},
	} {
		slices.SortFunc(kind.timings, func(a, b timing) int { return cmp.Compare(kind.of(b), kind.of(a)) })
		s.add(kind.typical, harness.Median(each(kind.timings, kind.of)))
		s.add(kind.worst, kind.of(kind.timings[0]))
		for _, t := range kind.timings[:min(len(kind.timings), 5)] {
			log.Printf("    %s: %s", number(kind.of(t)), t.query)
		}
	}
	if s.profiles == "" {
		return nil
	}
	table := []byte("large ms\tsmall ms\tfirst ms\tquery\n")
	for _, t := range slices.Concat(pages, counts) {
		table = fmt.Appendf(table, "%.2f\t%.2f\t%.2f\t%s\n", t.large, t.small, t.first, t.query)
	}
	return os.WriteFile(filepath.Join(s.profiles, "questions.tsv"), table, 0o644)
}

// Patients from firstUnreadPatient on get no logged reads from loggedReads.
const firstUnreadPatient = 10

// loggedReads makes many logged reads about one patient, by BSN and by reference. It then
// times that patient's page against another's, for each way to name a patient. Each query
// has a date or a role that excludes the logged reads. Both pages therefore hold the same
// kind of entries, but for one of them the search has to skip all those reads.
func loggedReads(s *session) error {
	const read, unread = 1, firstUnreadPatient + 1
	named := func(patient int) *strings.Replacer {
		return strings.NewReplacer("BSN", sample.BSN(patient), "ID", "p"+strconv.Itoa(patient))
	}
	both := named(read).Replace("patient=" + profiles.BSN + "%7CBSN,Patient/ID&date=2001") // one read, logged about both names
	_, err := s.run(load{connections: singleConnections, calls: s.reads, reads: 1, call: func(c *connection) error {
		return c.call("GET "+events+"?"+both, s.officer, "", http.StatusOK, "fullUrl", 0)
	}})
	if err != nil {
		return err
	}
	tokens := s.tokensOf(patients{0, unread + 1})
	harness.AwaitIdle(s.server)
	a, err := newAsker(s)
	if err != nil {
		return err
	}
	defer a.socket.Close() //nolint:errcheck // all answers are in
	const before, system = "&date=lt2026", profiles.BSN + "%7C"
	worst := 0.0
	for _, way := range []string{
		patientsPeriod, before[1:], // with the patient's own token
		"patient=BSN" + before, "patient:identifier=" + system + "BSN" + before, "patient.identifier=BSN&" + patientsPeriod, "agent:identifier=" + system + "BSN" + before,
		"patient=Patient/ID" + before, "patient=ID&_sort=-date" + before, "entity=Patient/ID", "entity:Patient=ID",
	} {
		page := func(patient int) func() (float64, error) {
			q, token := question{named(patient).Replace(way), common}, s.officer
			if q.query == way {
				token = tokens[patient]
			}
			return func() (float64, error) { return a.time(q, token) }
		}
		_, medians, err := inTurns(4*repeats, page(read), page(unread))
		if err != nil {
			return err
		}
		log.Printf("    %s ms against %s: %s", number(medians[0]), number(medians[1]), way)
		worst = max(worst, medians[0]/medians[1])
	}
	s.add(afterReads, worst)
	return nil
}
