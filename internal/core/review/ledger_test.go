package review

import (
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"spoor/internal/config"
	"spoor/store"
)

// look is one entry: a user who asks for a subject's data, at a minute of a day. Day 0 is a Monday.
type look struct {
	user, subject int // from 1; 0 for none
	day, minute   int
	flags         flags
}

var dayZero = store.Day(time.Date(2025, 3, 3, 0, 0, 0, 0, time.UTC).Unix() / (24 * 3600))

// sees is a user who sees so many people on a day, spread evenly over some hours.
func sees(user, people, day, fromHour, hours int) (looks []look) {
	for i := range people {
		minute := fromHour*60 + i*hours*60/people
		looks = append(looks, look{user: user, subject: 1000*user + i + 1, day: day + minute/minutesPerDay, minute: minute % minutesPerDay})
	}
	return looks
}

// daily is the same office hours on each of the days from first to last.
func daily(user, people, first, last int) (looks []look) {
	for day := first; day <= last; day++ {
		looks = append(looks, sees(user, people, day, 9, 8)...)
	}
	return looks
}

// seenBy gives the looks of a number of users at subject 7 on a day.
func seenBy(users, day int) (looks []look) {
	for user := range users {
		looks = append(looks, look{user: 100 + user, subject: 7, day: day, minute: 600})
	}
	return looks
}

func with(set flags, looks []look) []look {
	looks = slices.Clone(looks)
	for i := range looks {
		looks[i].flags |= set
	}
	return looks
}

// ledgerOf gives each look its place in the list as its position.
func ledgerOf(looks ...[]look) *ledger {
	l := newLedger(config.Default().Review, time.UTC)
	l.secret = "secret"
	addLooks(l, 0, slices.Concat(looks...))
	return l
}

func addLooks(l *ledger, position int64, looks []look) {
	for i, one := range looks {
		f := factAt(position+int64(i), one.flags|firstOfEntry)
		f.user, f.subject, f.minute, f.organisation = key(one.user), key(one.subject), uint16(one.minute), 9000
		l.add(dayZero+store.Day(one.day), "ward", []fact{f})
	}
}

// signalsIn writes each signal as "rule day user subject", in order.
func signalsIn(l *ledger, c clearance) (lines []string) {
	for _, date := range l.dates(Always) {
		for _, r := range l.raisedOn(date, c) {
			lines = append(lines, fmt.Sprint(r.rule, " ", int(date-dayZero), " ", uint64(r.about.user), " ", uint64(r.about.subject)))
		}
	}
	slices.Sort(lines)
	return lines
}

func expectSignals(t *testing.T, l *ledger, c clearance, want ...string) {
	t.Helper()
	if got := signalsIn(l, c); !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestConfidentialEntriesCountOnlyWithThatClearance(t *testing.T) {
	t.Parallel()
	l := ledgerOf(daily(1, 8, 0, 9), with(confidential, sees(1, 40, 10, 9, 8)))
	expectSignals(t, l, withoutConfidential)
	expectSignals(t, l, withConfidential, "many-subjects 10 1 0")
}

func TestSignalsFollowLateAndPurgedEntries(t *testing.T) {
	t.Parallel()
	history, busyDay := daily(1, 8, 0, 9), sees(1, 40, 10, 9, 8)
	l := ledgerOf(history, busyDay)
	expectSignals(t, l, withConfidential, "many-subjects 10 1 0")

	late := daily(1, 40, 0, 9)
	addLooks(l, 1000, late)
	expectSignals(t, l, withConfidential)

	positions := make([]int64, len(late))
	for i := range positions {
		positions[i] = 1000 + int64(i)
	}
	l.drop(positions)
	expectSignals(t, l, withConfidential, "many-subjects 10 1 0")
}

func TestASignalKeepsItsIDInWhateverOrderEntriesArrive(t *testing.T) {
	t.Parallel()
	looks := slices.Concat(daily(1, 8, 0, 9), sees(1, 40, 10, 9, 8))
	first := ledgerOf(looks).raisedOn(dayZero+10, withConfidential)[0]
	slices.Reverse(looks)
	second := ledgerOf(looks, sees(1, 45, 10, 9, 8)).raisedOn(dayZero+10, withConfidential)[0]
	if date, rule, ok := parseID(first.id); first.id != second.id || !ok || date != dayZero+10 || rule != ManySubjects {
		t.Errorf("the ids are %s and %s", first.id, second.id)
	}
}

func TestAJudgedSignalStaysWhenItsRuleNoLongerRaisesIt(t *testing.T) {
	t.Parallel()
	l := ledgerOf(daily(1, 8, 0, 9), sees(1, 40, 10, 9, 8))
	id := l.raisedOn(dayZero+10, withConfidential)[0].id
	l.verdicts[dayZero+10] = map[string][]Verdict{id: {{Outcome: Unjustified}}}
	addLooks(l, 1000, daily(1, 40, 0, 9))
	if kept := l.raisedByID(id, withConfidential); kept == nil || !kept.Lapsed {
		t.Errorf("the signal is now %+v", kept)
	}
}

func TestTheOldestDaysAreForgottenFirstAndTakeNoMoreEntries(t *testing.T) {
	t.Parallel()
	l := ledgerOf(daily(1, 8, 0, 2))
	l.forgetOldest()
	addLooks(l, 1000, daily(1, 8, 0, 0))
	if got := l.dates(Always); l.horizon != dayZero || !slices.Equal(got, []store.Day{dayZero + 1, dayZero + 2}) {
		t.Errorf("the horizon is %d, and the days are %v", l.horizon-dayZero, got)
	}
	l.forgetOldest()
	l.forgetOldest()
	if size := l.size.Load(); size != 0 || l.forgetOldest() {
		t.Error("an empty ledger counts " + strconv.FormatInt(size, 10) + " bytes")
	}
}
