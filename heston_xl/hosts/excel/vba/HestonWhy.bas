Option Explicit
Option Private Module

' HESTON_WHY stores nothing, so it cannot be stale. It makes the cell's call again, which Python remembers.

Private Const LONGEST_EVALUATED As Long = 255

Public Function HestonExplain(ByVal given As Variant) As Variant
    Dim messages() As Variant, r As Long, c As Long, owner As Object, corner As Object, answer As Variant
    If Not IsObject(given) Then
        HestonExplain = CannotTell()
        Exit Function
    End If
    ReDim messages(1 To given.Rows.Count, 1 To given.Columns.Count)
    For c = 1 To UBound(messages, 2)
        For r = 1 To UBound(messages, 1)
            messages(r, c) = MessageFor(given.Cells(r, c), given, owner, corner, answer)
        Next r
    Next c
    If UBound(messages, 1) * UBound(messages, 2) = 1 Then HestonExplain = messages(1, 1) Else HestonExplain = messages
End Function

Private Function CannotTell() As String
    CannotTell = $cannot_tell
End Function

Private Function NotReached() As String
    Dim built As String
$not_reached
    NotReached = Left(built & " (" & HestonFailure & ")", 255)
End Function

' The last three carry over between the cells of one array: its first cell, and the part of its result from corner on.
Private Function MessageFor(ByVal target As Object, ByVal given As Object, ByRef owner As Object, _
        ByRef corner As Object, ByRef answer As Variant) As String
    Dim source As String, r As Long, c As Long, answerWidth As Long
    On Error GoTo Unknown
    If Not Belongs(target, owner) Then
        answer = Empty
        Set corner = target
        Set owner = OwnerOf(target)
        source = HestonFormulaOf(owner)
        If InStr(1, source, "HESTON_", vbTextCompare) = 0 And Not IsError(target.Value2) Then
            Set owner = Nothing
            Exit Function
        End If
        Set HestonExplained = owner
        answer = Repeated(source, owner, corner, given)
        Set HestonExplained = Nothing
    End If
    If IsError(answer) Then
        MessageFor = NotReached()
        Exit Function
    End If

    ' An array formula repeats a single row or column.
    r = target.Row - corner.Row
    c = target.Column - corner.Column
    If HestonIsGrid(answer) Then answerWidth = (UBound(answer, 2) + 1) \ 2 Else answerWidth = (UBound(answer) + 1) \ 2
    If answerWidth = 1 Then c = 0
    If c >= answerWidth Then GoTo Unknown
    If CStr(HestonCell(ItemOf(answer, r, c))) <> CStr(target.Value2) Then GoTo Unknown
    MessageFor = ItemOf(answer, r, answerWidth + c)
    Exit Function
Unknown:
    Set HestonExplained = Nothing
    MessageFor = CannotTell()
End Function

Private Function ItemOf(ByRef answer As Variant, ByVal r As Long, ByVal c As Long) As Variant
    If HestonIsGrid(answer) Then ItemOf = answer(r, c) Else ItemOf = answer(c)
End Function

Private Function Belongs(ByVal target As Object, ByVal owner As Object) As Boolean
    If owner Is Nothing Then Exit Function
    If HestonIsSpilled(target) Then
        Belongs = target.SpillParent.Address = owner.Address
    ElseIf target.HasArray Then
        Belongs = InOneArray(owner, target)
    End If
End Function

' The first cell of the array or spill that a cell is in. CurrentArray does not work inside a worksheet function.
Private Function OwnerOf(ByVal target As Object) As Object
    If HestonIsSpilled(target) Then
        Set OwnerOf = target.SpillParent
    ElseIf target.HasArray Then
        Set OwnerOf = EdgeOfArray(EdgeOfArray(target, 1, 0), 0, 1)
    Else
        Set OwnerOf = target
    End If
End Function

' The furthest cell of the same array upwards or leftwards, by bisection.
Private Function EdgeOfArray(ByVal target As Object, ByVal up As Long, ByVal back As Long) As Object
    Dim inside As Long, outside As Long, middle As Long
    outside = up * target.Row + back * target.Column
    Do While outside - inside > 1
        middle = (inside + outside) \ 2
        If InOneArray(target.Offset(-up * middle, -back * middle), target) Then inside = middle Else outside = middle
    Loop
    Set EdgeOfArray = target.Offset(-up * inside, -back * inside)
End Function

' HasArray is Null for a range that meets two arrays.
Private Function InOneArray(ByVal first As Object, ByVal last As Object) As Boolean
    Dim whole As Variant
    If Not first.HasArray Then Exit Function
    If first.Formula <> last.Formula Then Exit Function
    whole = first.Worksheet.Range(first, last).HasArray
    If Not IsNull(whole) Then InOneArray = whole
End Function

' The results and messages from corner to the end of given. Raises an error unless the formula is one call and no more.
Private Function Repeated(ByVal source As String, ByVal owner As Object, ByVal corner As Object, _
        ByVal given As Object) As Variant
    Dim terms As Collection, functionName As String, sent() As Variant, i As Long
    Set terms = New Collection
    functionName = HestonSoleCall(source, terms)
    If functionName = "" Or functionName = "HESTON_WHY" Then Err.Raise 1000
    ReDim sent(0 To terms.Count + 2)
    sent(0) = functionName
    sent(1) = Array(corner.Row - owner.Row, corner.Column - owner.Column, _
        given.Row + given.Rows.Count - corner.Row, given.Column + given.Columns.Count - corner.Column)
    For i = 1 To terms.Count
        If Len(terms(i)) >= LONGEST_EVALUATED Then Err.Raise 1000
        If terms(i) <> "" Then sent(i + 1) = HestonValue(owner.Worksheet.Evaluate("=" & terms(i)))
    Next i
    sent(terms.Count + 2) = HestonDateSystem()
    Repeated = HestonAsk("heston_xl.hosts.excel.why", "explain_part", sent)
End Function
