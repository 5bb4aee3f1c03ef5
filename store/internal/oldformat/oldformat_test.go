package oldformat

import (
	"testing"

	"spoor/internal/test/testenv"
)

func TestACounterBecomesItsHighestCount(t *testing.T) {
	t.Parallel()
	counters := Counters{}
	for _, note := range [][2]string{
		{"zgw-announced:a#1", "0"}, {"zgw-announced:a#10", "120"}, {"zgw-announced:a#9", "99"}, {"zgw-announced:a#11", "damaged"},
		{"zgw-announced:new#1", "0"}, {"zgw-announced:b#c#1", "7"}, {"zgw-autorisaties#1", "1"}, {"zgw-announcer:1700000000", "234567"},
	} {
		testenv.Equal(t, note[0]+" is obsolete", IsObsolete(note[0]), true)
		counters.Add(note[0], note[1])
	}
	testenv.Equal(t, "counters", counters, Counters{"zgw-announced:a": "120", "zgw-announced:new": "0", "zgw-announced:b#c": "7", "zgw-autorisaties": "1"})
	testenv.Equal(t, "another note with a number is obsolete", IsObsolete("other#1"), false)
}
