from collaparte_plugins.followers.entrance import Entrance, Proof


def sound(entrance, seconds, fit):
    for _ in range(round(100 * seconds)):
        entrance.listen(sounding=True, started=True)
        entrance.hear(0, fit)
        if fit > 0.7:
            entrance.first_note()


def pause(entrance, seconds):
    for _ in range(round(100 * seconds)):
        entrance.listen(sounding=False, started=False)


def test_a_note_that_is_given_and_dropped_does_not_count_against_the_start():
    entrance = Entrance(Proof())
    sound(entrance, 0.05, 1.0)
    sound(entrance, 0.4, 0.0)
    pause(entrance, 2)
    sound(entrance, 0.3, 1.0)
    assert not entrance.tentative


def test_a_cue_outlasts_the_silence_after_a_stray_sound():
    entrance = Entrance(Proof())
    sound(entrance, 0.3, 0.0)
    entrance.cue()
    pause(entrance, 1.2)
    assert not entrance.tentative
